import { join, resolve } from "node:path";

type BrokerFiles = Record<
  "home" | "config" | "definitions" | "plugins" | "cookie" | "ca" | "cert" | "key" | "data",
  string
>;

/** Returns the paths in a broker's folder. Everything but `data` is written anew at each start. */
export function brokerFiles(dir: string): BrokerFiles {
  const home = resolve(dir, "config");
  return {
    home,
    config: join(home, "rabbitmq.config"),
    definitions: join(home, "definitions.json"),
    plugins: join(home, "enabled_plugins"),
    cookie: join(home, ".erlang.cookie"),
    ca: join(home, "ca.pem"),
    cert: join(home, "cert.pem"),
    key: join(home, "key.pem"),
    data: resolve(dir, "data"),
  };
}

/**
 * Returns the same paths as a process whose working directory is `dir` should name them. RabbitMQ 3.10 hands its data
 * folder to a shell unquoted, so that a space turns the disk alarm off, and it cannot read files on a path with an
 * umlaut. On Linux, /proc/self/cwd names the folder without either.
 */
export function brokerFilesFromInside(dir: string): BrokerFiles {
  return brokerFiles(process.platform === "linux" ? "/proc/self/cwd" : dir);
}
