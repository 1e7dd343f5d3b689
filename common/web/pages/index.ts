/**
 * The page kit. A service makes a `Website`, adds pages and actions, and listens:
 *
 *     const navigation = () => [{ href: "/", label: "Start", needs: "read" }, admin.item];
 *     const site = new Website({ service, title, operator, config, signIn, audit, log, navigation });
 *     const admin = addAdministration(site, { accounts, permissions, managing, auditing });
 *     site.page("/", "read", () => ({ title: "Zustand", body: <Card>…</Card>, live: true }));
 *     site.action("/schluessel", "write", async (request) => {
 *       await request.audited({ action: "resetKeys" }, resetKeys);
 *       return { redirect: "/", message: "Die Schlüssel sind erneuert." };
 *     });
 *     await site.listen();
 *
 * Pages are rendered on the server, and a string in `{…}` is always escaped. The content security policy allows no
 * `style` attribute and no inline script. A thrown `PageError` or `VidalError` becomes a German error page.
 *
 * A service's configuration imports its keys from config.ts, not from here, so that it does not load the whole kit.
 */
export { addAdministration, type Administration } from "./built-in/administration.js";
export {
  ActionButton,
  Button,
  Checkbox,
  FormErrors,
  Field,
  Form,
  PrintButton,
  SaveState,
  type FieldProps,
} from "./form.js";
export {
  Badge,
  Card,
  TechnicalDetail,
  EmptyState,
  Facts,
  StatTiles,
  LiveRegion,
  Loading,
  Notice,
  Tabs,
  type StatTile,
  type Tone,
} from "./components.js";
export { formErrorText, toPageError, PageError } from "./page-error.js";
export { Website } from "./website.js";
export { paged, Table, type Column } from "./table.js";
export { formatAge, berlinTime, formatCount, formatNumber, fromTimeInput } from "./german-format.js";
export { Time } from "./time.js";
export { usePageRequest, type PageResponse, type PageDownload, type Page, type PageRequest } from "./page-request.js";
