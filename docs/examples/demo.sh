#!/usr/bin/env bash
# Starts three nodes on loopback, shows what they do, and stops them. `./dev demo` runs this.
set -euo pipefail

if (($# < 1 || $# > 2)) || [[ "${2:---stay}" != --stay ]]; then
  echo "usage: ./dev demo [--stay]" >&2
  exit 2
fi
build=$1
stay=${2:-}
keyward=$build/keyward
host=${DEMO_HOST:-127.0.0.1}
data=$(mktemp -d)
pids=()

# The demo is about its own nodes, whatever the environment says of others.
unset "${!KEYWARD_@}"

stop_nodes() {
  ((${#pids[@]} > 0)) || return 0
  kill "-$1" "${pids[@]}" 2>/dev/null || true
  wait "${pids[@]}" 2>/dev/null || true
  pids=()
}
trap 'stop_nodes TERM; rm -rf "$data"' EXIT
trap 'exit 130' INT TERM

start_node() {
  "$keyward" serve --data "$data/$1" --listen "${clients[$1]}" --peer "${peers[$1]}" \
    --join "${peers[0]},${peers[1]},${peers[2]}" 2>>"$data/$1.log" &
  pids[$1]=$!
}

# Fails if a node exits, or if the three have not settled within half a minute.
wait_for_nodes() {
  local node deadline=$((SECONDS + 30))
  for node in 0 1 2; do
    until grep -q 'in cluster' "$data/$node.log" && kill -0 "${pids[node]}" 2>/dev/null &&
      "$keyward" status --json --node "${clients[node]}" 2>/dev/null |
      grep -q '"ready":true.*"settled":true'; do
      for pid in "${pids[@]}"; do kill -0 "$pid" 2>/dev/null || return 1; done
      ((SECONDS < deadline)) || return 1
      sleep 0.05
    done
  done
}

start_nodes() {
  local node
  for node in 0 1 2; do
    : >"$data/$node.log"
    start_node "$node"
  done
  wait_for_nodes
}

give_up() {
  echo "The nodes did not start:" >&2
  cat "$data"/*.log >&2
  exit 1
}

heading() { printf '\n== %s\n\n' "$*"; }

run() {
  local word shown=keyward
  for word in "$@"; do
    [[ "$word" =~ ^[[:alnum:].:-]+$ ]] && shown+=" $word" || shown+=" '$word'"
  done
  echo "\$ $shown"
  "$keyward" "$@"
}

# Runs an example through all the nodes, kills one when it is under way, and starts that again.
run_and_kill() {
  local line example
  mkfifo "$data/$1"
  "$build/examples/$1" "${clients[@]}" >"$data/$1" &
  example=$!
  while read -r line; do
    echo "$line"
    if [[ "$line" == "a third of the way"* ]]; then
      echo "killing the node at ${clients[$2]} with SIGKILL"
      { kill -KILL "${pids[$2]}" && wait "${pids[$2]}"; } 2>/dev/null || true
    fi
  done <"$data/$1"
  wait "$example"
  start_node "$2"
  wait_for_nodes || give_up
}

heading "Three nodes form a cluster"
for port in 7379 17379 27379 none; do
  [[ $port != none ]] || give_up
  clients=("$host:$port" "$host:$((port + 2))" "$host:$((port + 4))")
  peers=("$host:$((port + 1))" "$host:$((port + 3))" "$host:$((port + 5))")
  start_nodes && break
  grep -q 'port is in use' "$data"/*.log || give_up
  stop_nodes TERM
  rm -rf "${data:?}"/[012]
done
run status --node "${clients[0]}"

heading "The cache call (docs/examples/tour.cpp); grow appends \"1\" to the old value, or to \"bar\""
"$build/examples/tour" "${clients[0]}"

heading "Updaters race on one counter through all three nodes, and one node dies (docs/examples/race.cpp)"
run_and_kill race 1

heading "Each order takes tea and milk or neither, and another node dies (docs/examples/checkout.cpp)"
run_and_kill checkout 2

heading "A value written on one node is read on another"
run set ticket '{state: "open", tries: 1}' --node "${clients[0]}"
run get ticket --latest --node "${clients[2]}"

heading "All three nodes are killed with SIGKILL and restarted, and the values are still there"
stop_nodes KILL 2>/dev/null
start_nodes || give_up
run get foo --node "${clients[0]}"
run get counter --node "${clients[1]}"
run get ticket --node "${clients[2]}"

if [[ -n "$stay" ]]; then
  heading "The nodes run until Ctrl-C. In another terminal, try:"
  echo "  $keyward shell --node ${clients[0]}"
  echo "  redis-cli -p $((port + 2)) get foo"
  trap 'exit 0' INT TERM
  wait
fi
