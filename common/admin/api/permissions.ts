/** The permissions that every service has, each with what it allows. */
export const STANDARD_PERMISSIONS = {
  "status.read": "See the service's state",
  "log.read": "Read the service's log, and trace messages",
  "audit.read": "Read the audit log",
  "settings.read": "See the operational settings",
  "settings.change": "Change the operational settings",
  "accounts.read": "See users and roles",
  "accounts.change": "Change users, roles and the rules for signing in, and so grant any permission",
} as const;
export type StandardPermission = keyof typeof STANDARD_PERMISSIONS;
