# await COMMAND...: retries until it succeeds.
await() {
	deadline=$(($(date +%s) + 90))
	while [ "$(date +%s)" -lt $deadline ]; do
		"$@" >/dev/null 2>&1 && return
		sleep 0.2
	done
	echo "still failing: $*"
	"$@"
}
