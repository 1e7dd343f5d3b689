export function onStopSignal(stop: () => void): void {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);
}

/** Aborts `controller` at the first stop signal, so that work can end in order. A second signal exits at once. */
export function abortOnStopSignal(controller: AbortController): void {
  onStopSignal(() => {
    if (controller.signal.aborted) process.exit(1);
    controller.abort();
  });
}
