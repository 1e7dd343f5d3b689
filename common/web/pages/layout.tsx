/** The frame around every page: the HTML head, the top bar with the menu, the banners and the page's heading. */
import type { ComponentChildren, VNode } from "preact";
import type { Assets } from "./assets.js";
import { Form } from "./form.js";
import { Notice } from "./components.js";
import { berlinTime } from "./german-format.js";
import { usePageRequest, type Page } from "./page-request.js";

export interface NavigationItem {
  href: string;
  label: string;
  /** Further paths under which this item is marked as the current one. */
  covers?: string[];
  /** The number of things that wait for the user there, shown beside the label. */
  count?: number;
}

export interface PageFrame {
  title: string;
  operator: string;
  assets: Assets;
  navigation: NavigationItem[];
  /** The path of the page that the user sees, even when the request is for `/live/frame`. */
  path: string;
  banners: ComponentChildren;
  message?: string;
  /** The address from which the browser fetches the live parts again, and the website's version that they show. */
  live?: { source: string; version: string };
}

function TopBar({ title, operator, navigation, path }: PageFrame): VNode {
  const request = usePageRequest();
  const isCurrent = ({ href, covers = [] }: NavigationItem): boolean =>
    [href, ...covers].some((each) => path === each || path.startsWith(`${each}/`));
  return (
    <div class="bar">
      <a class="brand" href="/">
        <strong>VIDaL {title}</strong>
        <span>{operator}</span>
      </a>
      {navigation.length > 0 && (
        <nav id="navigation" aria-label="Hauptmenü" data-live>
          {navigation.map((item) => (
            <a href={item.href} aria-current={isCurrent(item) ? "page" : undefined}>
              {item.label}
              {item.count ? (
                <span class="count">
                  {item.count}
                  <span class="unseen"> offen</span>
                </span>
              ) : null}
            </a>
          ))}
        </nav>
      )}
      {request.signedIn && (
        <div class="own">
          <a href="/konto">
            <span class="unseen">Mein Konto: </span>
            {request.personName}
          </a>
          <Form action="/abmelden" class="inline">
            <button>Abmelden</button>
          </Form>
        </div>
      )}
    </div>
  );
}

/** These notices are hidden until live.js finds that the server is away or the session has ended. */
function ConnectionNotices(): VNode {
  return (
    <div role="alert">
      <div data-trouble="away" hidden>
        <Notice tone="bad" title="Keine Verbindung zum Server.">
          Die Seite zeigt den Stand von <time /> Uhr und verbindet sich von selbst neu.
        </Notice>
      </div>
      <div data-trouble="signed-out" hidden>
        <Notice tone="bad" title="Ihre Sitzung ist beendet.">
          Die Seite zeigt den Stand von <time /> Uhr.{" "}
          <a href="/anmelden" target="_blank">
            In neuem Tab anmelden
          </a>
        </Notice>
      </div>
    </div>
  );
}

export function PageDocument({ page, frame }: { page: Page; frame: PageFrame }): VNode {
  const theme = usePageRequest().cookies.get("theme");
  const { assets, live } = frame;
  const wholePageLive = page.live === true || undefined;
  return (
    <html lang="de" data-theme={theme}>
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${page.title} – ${frame.title} ${frame.operator}`}</title>
        <link rel="icon" href={assets.urls(".svg")[0]} />
        {assets.urls(".css").map((href) => (
          <link rel="stylesheet" href={href} />
        ))}
        {assets.urls(".js").map((src) => (
          <script type="module" src={src} />
        ))}
      </head>
      <body data-source={live?.source} data-version={live?.version} data-refresh={page.refreshSeconds}>
        <header>
          <a class="skip" href="#inhalt">
            Zum Inhalt
          </a>
          <TopBar {...frame} />
          <div class="banners">
            {live && <ConnectionNotices />}
            <div id="banners" aria-live="polite" data-live>
              {frame.banners}
            </div>
          </div>
        </header>
        <main id="inhalt" class={page.width} tabIndex={-1}>
          {frame.message && (
            <div role="status" class="no-print">
              <Notice tone="good" title={frame.message} />
            </div>
          )}
          <div id="page-heading" class="heading" data-live={wholePageLive}>
            <div>
              <h1>{page.title}</h1>
              {page.lead && <div class="muted">{page.lead}</div>}
            </div>
            <div class="row no-print">
              {wholePageLive && <span class="muted">Stand {berlinTime(Date.now(), "HH:mm")} Uhr</span>}
              {page.actions}
            </div>
          </div>
          <div id="page-body" class="stack" data-live={wholePageLive}>
            {page.body}
          </div>
        </main>
      </body>
    </html>
  );
}
