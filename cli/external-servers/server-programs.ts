export interface Executable {
  command: string;
  /** What the program needs on top of the caller's environment. */
  env: Record<string, string>;
}

export interface RabbitMqInstallation {
  /** The folder that holds `plugins` and `escript`. */
  home: string;
  erl: Executable;
  epmd: Executable;
}

export interface ServerPrograms {
  rabbitMq: RabbitMqInstallation;
  /** `redis-server`, which is also Redis Sentinel. */
  redis: Executable;
}
