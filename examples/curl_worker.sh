#!/usr/bin/env bash
# A worker with only curl and jq: bash examples/curl_worker.sh STUDY_ID
set -euo pipefail
study=${ASKTELL_URL:-http://127.0.0.1:8000}/studies/$1

# post ROUTE BODY TEST: sends the request until the answer passes the jq test, which a gateway's page does not.
# The key stays the same, so nothing is done twice. Only asktell's own refusal ends the worker.
post() {
  local key=$HOSTNAME-$$-$(date +%s)-$RANDOM$RANDOM answer
  local refused='.type == "about:blank" and (.instance | not) and (.status | IN(401, 403, 409, 413, 422))'
  while true; do
    answer=$(curl --silent --show-error --max-time 120 --header "Authorization: Bearer ${ASKTELL_TOKEN:-}" \
      --header "Idempotency-Key: $key" --data "$2" "$study/$1" | jq --compact-output . 2> /dev/null) || answer=
    if jq --exit-status --argjson sent "$2" "$3" <<< "${answer:-null}" &> /dev/null; then
      echo "$answer"
      return
    fi
    echo "Not accepted: $2 (${answer:-no answer from asktell})" >&2
    if jq --exit-status "$refused" <<< "${answer:-null}" &> /dev/null; then return 1; fi
    sleep "${RETRY_SECONDS:-5}"
  done
}

while true; do
  reply=$(post ask '{"lease_seconds": 3600}' '.status | IN("ready", "wait", "finished")')
  case $(jq -r .status <<< "$reply") in
    finished) jq -r .reason <<< "$reply"; exit ;;
    wait) sleep "$(jq .retry_after <<< "$reply")"; continue ;;
  esac
  temp=$(jq '.trials[0].parameters.temp' <<< "$reply")
  dose=$(jq '.trials[0].parameters.dose' <<< "$reply")
  value=$(python examples/simulate.py "$temp" "$dose" | tail -n 1)
  # With the settings and the time of its ask, the result finds its place even after a restore from a backup.
  result=$(jq --compact-output --argjson value "$value" \
    '.trials[0] | {trial_id: .id, asked_parameters: .parameters, asked_at, value: $value}' <<< "$reply")
  post tell "$result" '.trials[0] | any(., .corrections[].previous; .value == $sent.value)' > /dev/null
done
