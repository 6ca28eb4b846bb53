# Builds the network of mppfd.yaml from namespaces, with static routes for an IGP.
#
#   acme --- ams ---------- direct ---------- fra --- transit
#             `--- west --- bru === east1,2 ==='
. ./await.sh
modprobe -a veth mpls_router mpls_iptunnel

on() { ip netns exec "$@"; }

for node in acme ams bru fra transit; do
	ip netns add $node
	ip -n $node link set lo up
	on $node sh -c 'cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding; echo 0 >ipv6/conf/default/accept_dad'
done

# link NAME NUMBER A B
link() {
	ip -n "$3" link add "$1" type veth peer name "$1" netns "$4"
	printf 'address add 10.1.%s.1/24 dev %s\naddress add 2001:db8:%s::1/64 dev %s\nlink set %s up\n' "$2" "$1" "$2" "$1" "$1" | ip -n "$3" -batch -
	printf 'address add 10.1.%s.2/24 dev %s\naddress add 2001:db8:%s::2/64 dev %s\nlink set %s up\n' "$2" "$1" "$2" "$1" "$1" | ip -n "$4" -batch -
}
link direct 1 ams fra
link west 2 ams bru
link east1 3 bru fra
link east2 4 bru fra
link customer 5 ams acme
link exit 6 fra transit

ip -n acme -batch - <<'END'
route add default via 10.1.5.1
route add default via 2001:db8:5::1
END
ip -n ams -batch - <<'END'
address add 10.255.0.1/32 dev lo
address add 2001:db8:ff::1/128 dev lo
route add 10.255.0.3/32 via 10.1.1.2
route add 2001:db8:ff::3/128 via 2001:db8:1::2
END
ip -n fra -batch - <<'END'
address add 10.255.0.3/32 dev lo
address add 2001:db8:ff::3/128 dev lo
route add 10.255.0.1/32 via 10.1.1.1
route add 2001:db8:ff::1/128 via 2001:db8:1::1
route add 10.1.5.0/24 via 10.1.1.1
route add 2001:db8:5::/64 via 2001:db8:1::1
END
ip -n transit -batch - <<'END'
address add 198.51.100.1/32 dev lo
address add 203.0.113.1/32 dev lo
address add 2001:db8:100::1/128 dev lo
route add default via 10.1.6.1
route add default via 2001:db8:6::1
END

# capture: starts to record the backbone links.
capture() {
	for end in fra:direct bru:west fra:east1 fra:east2; do
		ip netns exec "${end%:*}" tcpdump -i "${end#*:}" -nlt --immediate-mode -s 200 -Z root 'icmp or icmp6 or mpls' \
			>"${end#*:}.packets" 2>"${end#*:}.log" &
	done
	for name in direct west east1 east2; do await grep -q listening $name.log; done
}

# probe NUMBER [ADDRESS...]: pings from the customer. The packets' size tells the probes apart.
probe() {
	size=$((100 + $1))
	shift
	[ $# -gt 0 ] || set -- 198.51.100.1 203.0.113.1 2001:db8:100::1
	for address; do on acme ping -q -c 1 -W 20 -s $size "$address" >/dev/null || { echo "probe $size: no answer from $address" && false; }; done
}

# captured: prints the probes that each link has carried, once all have seen a last packet.
captured() {
	on ams ping -q -c 1 -s 999 10.1.1.2 >/dev/null
	on ams ping -q -c 1 -s 999 10.1.2.2 >/dev/null
	on bru ping -q -c 1 -s 999 10.1.3.2 >/dev/null
	on bru ping -q -c 1 -s 999 10.1.4.2 >/dev/null
	for name in direct west east1 east2; do await grep -q 'length 1007' $name.packets; done
	grep 'echo request.*length 1..$' ./*.packets
}
