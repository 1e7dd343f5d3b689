import { installedRabbitMq, installedRedis } from "./installed-servers.js";
import type { ServerPrograms } from "./server-programs.js";
import { debianRelease, unpackedServers } from "./unpacked-servers.js";

/** Finds RabbitMQ and Redis on this machine. On Debian and Ubuntu, a missing one is unpacked into the user's cache. */
export async function findServers(progress: (line: string) => void): Promise<ServerPrograms> {
  const [rabbitMq, redis] = await Promise.all([installedRabbitMq(), installedRedis()]);
  if (rabbitMq && redis) return { rabbitMq, redis };

  const release = await debianRelease();
  if (!release) throw new Error(installationAdvice({ rabbitMq, redis }));
  const unpacked = await unpackedServers(release, progress);
  return { rabbitMq: rabbitMq ?? unpacked.rabbitMq, redis: redis ?? unpacked.redis };
}

export function installationAdvice(found: Partial<ServerPrograms>): string {
  const missing = [
    ...(found.rabbitMq ? [] : [{ title: "RabbitMQ 3.9 or later with Erlang", formula: "rabbitmq" }]),
    ...(found.redis ? [] : [{ title: "Redis", formula: "redis" }]),
  ];
  return (
    `VIDaL needs ${missing.map(({ title }) => title).join(", and ")}. ` +
    `On macOS, run "brew install ${missing.map(({ formula }) => formula).join(" ")}". ` +
    "On Linux, use your package manager, so that rabbitmq-server, erl and redis-server are on the PATH. " +
    "On Windows, use WSL with Ubuntu. No service has to be started: VIDaL runs its own."
  );
}
