#!/bin/bash
# Stands in for systemd on a test's host. It runs a unit's command as the unit's user, with no capabilities and with /etc
# read-only, and leaves its log, process id and exit status in /run/units.
set -euo pipefail
mkdir -p /run/units

setting() {
  sed -n "s/^$1=//p" "$file" /etc/systemd/system/vidal-.service.d/*.conf | sed "s/%i/$instance/g"
}

start() {
  local user command state=/var/lib/$(setting StateDirectory) environment=$(setting EnvironmentFile)
  user=$(setting User)
  command=$(setting ExecStart | sed -E 's#^/usr/(lib/rabbitmq/)?bin/##')
  install -d -o "$user" -m "$(setting StateDirectoryMode)" "$state"
  rm -f "$run.status"
  (
    umask "$(setting UMask)"
    cd "/$(setting WorkingDirectory)"
    unshare --mount sh -ec 'mount --no-mtab -o remount,bind,ro /etc; exec "$@"' - \
      setpriv --reuid "$user" --regid "$(setting Group)" --clear-groups --no-new-privs --bounding-set=-all \
      env -i PATH="$PATH" $(setting Environment) sh -ac "${environment:+. $environment;} exec $command" &
    echo $! >"$run.pid"
    wait $! && status=0 || status=$?
    echo $status >"$run.status"
  ) >>"$run.log" 2>&1 </dev/null &
  [ "$(setting Type)" = oneshot ] || return 0
  wait $!
  cat "$run.log"
  return "$(cat "$run.status")"
}

stop() {
  kill -TERM "$(cat "$run.pid")"
  until [ -s "$run.status" ]; do sleep 0.1; done
  echo "$unit ended with $(cat "$run.status")"
}

verb=$1
shift
for unit in "$@"; do
  [ "$unit" != --now ] || continue
  [[ $unit = *.timer ]] && type=timer || type=service
  name=${unit%.timer}
  instance=${name#*@}
  file=/etc/systemd/system/${name/@*/@}.$type
  run=/run/units/$name
  [ -f "$file" ] || { echo "There is no unit $unit." >&2; exit 5; }
  case $type:$verb in
    timer:enable) ;;
    service:enable | service:start) start ;;
    service:stop) stop ;;
    *) echo "Cannot $verb $unit." >&2; exit 2 ;;
  esac
done
