. ./network.sh

# What BGP would have installed.
ip -n ams -batch - <<'END'
route add 198.51.100.0/24 via 10.1.1.2
route add 203.0.113.0/24 via 10.1.1.2
route add 2001:db8:100::/48 via 2001:db8:1::2
END
ip -n fra -batch - <<'END'
route add default via 10.1.6.2
route add default via 2001:db8:6::2
END

# load PLAN: runs the scripts of each call of on_change, in the order that is worst for the traffic:
# the head first when labels are made, and last when they are removed.
load() {
	order="ams bru fra"
	for step in steps/"$1"/*; do
		for router in $order; do on "$router" sh "$step/$router.sh"; done
		order="fra bru ams"
	done
}

capture
probe 0
load first
on ams sh steps/first/1/ams.sh
probe 1

pings=
for address in 198.51.100.1 203.0.113.1 2001:db8:100::1; do
	ip netns exec acme ping -n -i 0.05 $address >"$address.pings" &
	pings="$pings $!"
	await grep -q 'icmp_seq=1 ' "$address.pings"
done
load swapped
probe 2
load drained
probe 3
# A further reply shows that none before it is still on its way.
for file in ./*.pings; do
	last=$(grep -c icmp_seq "$file")
	await grep -q "icmp_seq=$((last + 2)) " "$file"
done
kill $pings
grep 'bytes from' ./*.pings
ip -n bru -M route | sed 's/^/transit label /'

# A longer prefix from BGP wins over the binding.
ip -n ams route add 198.51.100.0/25 via 10.1.1.2
probe 4 198.51.100.1
ip -n ams route del 198.51.100.0/25

# BGP moves a bound prefix to an exit behind the head, and nobody tells the script.
link backup 7 ams transit
ip -n ams route replace 198.51.100.0/24 via 10.1.7.2
ip -n fra route add 198.51.100.0/24 via 10.1.1.1
probe 5 198.51.100.1
ip -n fra route del 198.51.100.0/24
ip -n ams route replace 198.51.100.0/24 via 10.1.1.2

# The scripts must get traffic off a link that is down.
ip -n ams link set west down
load none
ip -n ams link set west up
probe 6
ip -n fra -M route | sed 's/^/tail label /'
captured
