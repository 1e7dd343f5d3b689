import type { LDD_ROUTES } from "../../common/admin/api/ldd-routes.js";
import type { AdminConsole } from "../../common/web/console/admin-console.js";

export type LddConsole = AdminConsole<typeof LDD_ROUTES>;
