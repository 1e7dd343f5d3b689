export interface ProcessSpec {
  name: string;
  /** Holds its data, and is its working directory. Created if missing. */
  dir: string;
  /** Its output is appended here. */
  logFile: string;
  /** Runs before every start, so that a process whose `dir` was emptied starts afresh. */
  prepare?(): Promise<void>;
  command: string;
  args: string[];
  /** Laid over the supervisor's environment; `undefined` removes a variable. */
  env: NodeJS.ProcessEnv;
  /** The TCP ports it listens on. */
  ports: number[];
  /** Asked again and again until it answers true. A rejection means "not yet". */
  ready(): Promise<boolean>;
}
