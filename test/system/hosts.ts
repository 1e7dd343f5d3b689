/**
 * Simulated machines on which a test follows the deployment manual. Each is a set of Linux namespaces with its own
 * network, processes, host name and system folders. Creating them needs root.
 */
import { execFile, execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { VIDAL } from "../../cli/demo/service-process.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { findServers } from "../../cli/external-servers/find-servers.js";
import { cacheDir } from "../../cli/external-servers/unpacked-servers.js";

export const ROOT = join(dirname(VIDAL), "../..");
const RELEASE = `opt/vidal-${JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version}`;
const PRIVATE_FOLDERS = ["etc", "opt", "run", "media", "var/lib", "var/backups", "usr/local/bin"];
const PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

const ip = (...args) => execFileSync("ip", args, { stdio: "pipe" });
const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

/**
 * Shell scripts that stand in for an installed Erlang, RabbitMQ and Redis. They run the servers that the other tests
 * use, from a path that a normal user can read.
 */
function serverPrograms({ rabbitMq, redis }) {
  const line = ({ command, env = {} }) => {
    const words = [...Object.entries(env).map((pair) => pair.join("=")), command];
    return `env ${words.map((word) => quoted(word.replaceAll(cacheDir(process.env), "/opt/servers"))).join(" ")}`;
  };
  const script = (program, before = "") => `#!/bin/sh\n${before}\nexec ${line(program)} "$@"\n`;
  // An installed RabbitMQ starts epmd itself, through a script that does not work where it was only unpacked.
  const server = script({ command: join(rabbitMq.home, "sbin/rabbitmq-server") }, `${line(rabbitMq.epmd)} -daemon`);
  return { erl: script(rabbitMq.erl), "rabbitmq-server": server, "redis-server": script(redis) };
}

export class Hosts {
  dir = mkdtempSync(join(tmpdir(), "vidal-hosts-"));
  supervisor = new Supervisor({ graceSeconds: 0 });
  prefix = `vidal-${randomBytes(3).toString("hex")}`;
  namespaces = [];

  /** The hosts named in `linked` can reach each other and nothing else. Those in `alone` have no network. */
  constructor(linked, alone) {
    this.linked = linked;
    this.names = [...linked, ...alone];
  }

  namespace = (name) => `${this.prefix}-${this.names.indexOf(name)}`;
  address = (name) => `192.0.2.${this.names.indexOf(name) + 1}`;
  /** The path under which this process sees a host's file. */
  path = (name, file = "") => join(this.dir, name, file);
  /** The path of a file on the USB stick, which every host has at /media/stick. */
  stick = (file = "") => join(this.dir, "stick", file);

  async start() {
    try {
      for (const name of this.names) {
        ip("netns", "add", this.namespace(name));
        this.namespaces.push(this.namespace(name));
      }
    } catch (cause) {
      throw new Error('This test needs root, and "apt-get install iproute2 util-linux procps".', { cause });
    }
    for (const name of this.names) ip("-n", this.namespace(name), "link", "set", "lo", "up");
    this.linked.forEach((one, i) => this.linked.slice(0, i).forEach((other) => this.connect(one, other)));
    mkdirSync(this.stick());
    this.programs = serverPrograms(await findServers(() => undefined));
    await Promise.all(this.names.map((name) => this.boot(name)));
  }

  connect(one, other) {
    const to = (name) => `to${this.names.indexOf(name)}`;
    const peer = ["peer", "name", to(one), "netns", this.namespace(other)];
    ip("-n", this.namespace(one), "link", "add", to(other), "type", "veth", ...peer);
    for (const [here, there] of [
      [one, other],
      [other, one],
    ]) {
      ip(
        "-n",
        this.namespace(here),
        "address",
        "add",
        this.address(here),
        "peer",
        this.address(there),
        "dev",
        to(there),
      );
      ip("-n", this.namespace(here), "link", "set", to(there), "up");
    }
  }

  /** Starts a host as a freshly installed system. Its mounts exist only in its own namespace. */
  async boot(name) {
    const at = (file) => this.path(name, file);
    const binds = { [RELEASE]: ROOT, "media/stick": this.stick(), "usr/local/bin/node": process.execPath };
    if (existsSync(cacheDir(process.env))) binds["opt/servers"] = cacheDir(process.env);
    for (const folder of [...PRIVATE_FOLDERS, RELEASE, "media/stick", "opt/servers"])
      mkdirSync(at(folder), { recursive: true });
    // These parts of /etc are enough for useradd, runuser and name resolution.
    const basics = [
      "passwd",
      "group",
      "login.defs",
      "pam.d",
      "security",
      "nsswitch.conf",
      "ld.so.cache",
      "alternatives",
    ];
    execFileSync("cp", ["-a", ...basics.map((file) => join("/etc", file)).filter(existsSync), at("etc")]);
    mkdirSync(at("etc/systemd/system"), { recursive: true });
    writeFileSync(
      at("etc/hosts"),
      ["127.0.0.1 localhost", ...this.names.map((each) => `${this.address(each)} ${each}`), ""].join("\n"),
    );
    const systemctl = readFileSync(join(ROOT, "test/system/systemctl.sh"), "utf8");
    for (const [program, text] of Object.entries({ ...this.programs, systemctl, node: "" }))
      writeFileSync(at(`usr/local/bin/${program}`), text, { mode: 0o755 });
    chmodSync(VIDAL, 0o755);

    const init = [
      `hostname ${name}`,
      ...Object.entries(binds).map(([target, source]) => `mount --bind ${quoted(source)} ${quoted(at(target))}`),
      ...PRIVATE_FOLDERS.map((folder) => `mount --no-mtab --rbind ${quoted(at(folder))} /${folder}`),
      "touch /run/booted",
      "while :; do sleep 1000 & wait; done",
    ];
    const isolation = [
      "--mount",
      "--propagation",
      "private",
      "--uts",
      "--pid",
      "--fork",
      "--kill-child",
      "--mount-proc",
    ];
    await this.supervisor.start({
      name,
      dir: this.dir,
      logFile: join(this.dir, `${name}.log`),
      env: { PATH },
      ports: [],
      command: "ip",
      args: ["netns", "exec", this.namespace(name), "unshare", ...isolation, "bash", "--norc", "-ec", init.join("\n")],
      ready: async () => existsSync(at("run/booted")),
    });
  }

  /** Kills every process on a host at once, and empties its disk. */
  async destroy(name) {
    await this.supervisor.kill(name);
    rmSync(this.path(name), { recursive: true, maxRetries: 20 });
  }

  /** Runs a script as root, and returns its output. It throws at the first command that fails. */
  run(name, script) {
    const pid = this.supervisor.pid(name);
    const enter = ["--target", String(pid), "--mount", "--net", "--uts", `--pid=/proc/${pid}/ns/pid_for_children`];
    return new Promise((resolve, reject) => {
      execFile("nsenter", [...enter, "bash", "--norc", "-euc", script], { env: { PATH } }, (error, stdout, stderr) =>
        error ? reject(new Error(`On ${name}:\n${script}\n${stdout}${stderr}`)) : resolve(stdout),
      );
    });
  }

  async stop() {
    await this.supervisor.stopAll();
    for (const namespace of this.namespaces) ip("netns", "delete", namespace);
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 20 });
  }
}
