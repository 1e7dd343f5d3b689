/** Tells the supervisor how to run one process. */
export interface ProcessSpec {
  name: string;
  /** The folder for the process's data, which is also its working directory. It is created if it is missing. */
  dir: string;
  /** The file to which the process's output is appended. */
  logFile: string;
  /** Runs before every start, so that a process whose `dir` was emptied starts afresh. */
  prepare?(): Promise<void>;
  command: string;
  args: string[];
  /** Variables that are added to the supervisor's environment. `undefined` removes a variable. */
  env: NodeJS.ProcessEnv;
  /** The TCP ports on which the process listens. */
  ports: number[];
  /** The supervisor calls this until it resolves with true. A rejection counts as "not ready yet". */
  ready(): Promise<boolean>;
}
