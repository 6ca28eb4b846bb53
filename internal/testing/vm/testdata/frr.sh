. ./network.sh

ip netns add control
ip -n control link set lo up
ip -n control address add 10.0.0.9/32 dev lo
link control1 8 ams control
link control3 9 fra control
ip -n ams address add 10.0.0.1/32 dev lo
ip -n fra address add 10.0.0.3/32 dev lo
ip -n ams route add 10.0.0.9/32 via 10.1.8.2
ip -n fra route add 10.0.0.9/32 via 10.1.9.2
ip -n control route add 10.0.0.1/32 via 10.1.8.1
ip -n control route add 10.0.0.3/32 via 10.1.9.1

# The adjacency SIDs are static here; an IGP would install them.
for router in ams bru; do on $router sh -c 'echo 16000 >/proc/sys/net/mpls/platform_labels'; done
on bru sh -c 'echo 1 >/proc/sys/net/mpls/conf/west/input'
ip -n bru -M route add 15003 via inet 10.1.3.2
ip -n bru -M route add 15004 via inet 10.1.4.2

# frr NODE DAEMON...: starts FRR with the configuration on standard input.
frr() {
	node=$1
	shift
	mkdir -p "/run/frr/$node" "/etc/frr/$node"
	chown frr:frr /run/frr "/run/frr/$node"
	touch "/etc/frr/$node/vtysh.conf"
	cat >"$node.conf"
	for daemon; do on "$node" /usr/lib/frr/$daemon -d -N "$node" -f /dev/null -P 0; done
	vtysh -N "$node" -f "$node.conf"
}
frr transit 'bgpd -Z' <<'END'
route-map SELF permit 10
 set ipv6 next-hop global 2001:db8:6::2
router bgp 64602
 bgp router-id 10.1.6.2
 no bgp ebgp-requires-policy
 no bgp network import-check
 neighbor 10.1.6.1 remote-as 64500
 neighbor 2001:db8:6::1 remote-as 64500
 address-family ipv4 unicast
  no neighbor 2001:db8:6::1 activate
  network 198.51.100.0/24
  network 203.0.113.0/24
 address-family ipv6 unicast
  neighbor 2001:db8:6::1 activate
  neighbor 2001:db8:6::1 route-map SELF out
  network 2001:db8:100::/48
END
frr fra zebra bgpd <<'END'
router bgp 64500
 bgp router-id 10.255.0.3
 no bgp ebgp-requires-policy
 neighbor 10.255.0.1 remote-as 64500
 neighbor 10.255.0.1 update-source 10.255.0.3
 neighbor 10.1.6.2 remote-as 64602
 neighbor 10.1.6.2 timers connect 1
 neighbor 2001:db8:6::2 remote-as 64602
 neighbor 2001:db8:6::2 timers connect 1
 address-family ipv4 unicast
  no neighbor 2001:db8:6::2 activate
  neighbor 10.255.0.1 next-hop-self
 address-family ipv6 unicast
  neighbor 2001:db8:6::2 activate
END
frr ams zebra bgpd pathd <<'END'
mpls lsp 15001 10.1.1.2 implicit-null
mpls lsp 15002 10.1.2.2 implicit-null
router bgp 64500
 bgp router-id 10.255.0.1
 no bgp ebgp-requires-policy
 neighbor 10.255.0.3 remote-as 64500
 neighbor 10.255.0.3 update-source 10.255.0.1
 neighbor 10.255.0.3 timers connect 1
 neighbor 10.1.5.2 remote-as 64601
 neighbor 2001:db8:5::2 remote-as 64601
END
for router in ams fra; do
	vtysh -N $router -c 'show running-config' | ./mppfd policy -c mppfd.yaml --router $router --format frr --running-config - >policy.conf
	vtysh -N $router -f policy.conf
done

sed -i 's|^lsp: .*|lsp: {directory: lsp, formats: [frr], on_change: [vtysh, -N, ams, -f, frr/ams.conf]}|' mppfd.yaml
ip netns exec control ./mppfd run -c mppfd.yaml >mppfd.log 2>&1 &
daemon=$!
trap '[ $? = 0 ] || { cat mppfd.log; vtysh -N ams -c "show sr-te policy" -c "show bgp summary" -c "show bgp all" -c "show bgp nexthop" -c "show ip route"; }' EXIT

routed() { ip -n ams -o route get "$1" | grep -q "$2"; }
policies() { vtysh -N ams -c 'show sr-te policy' | awk '/mppfd-/ { print $3 "=" $5 }'; }
gone() { ! vtysh -N ams -c 'show running-config' | grep -q "$1"; }

capture
await routed 203.0.113.1 'mpls  *15003'
await routed 198.51.100.1 'dev direct'
await routed 2001:db8:100::1 'dev direct'
probe 1
policies | sed 's/^/first policy /'
vtysh -N ams -c 'show ip route 203.0.113.0/24 json' | sed -n 's/.*"srteColor": *\([0-9]*\).*/colour \1/p' | sort -u

cp swapped.csv traffic.csv
on control ./mppfd reload -c mppfd.yaml --pid $daemon
await routed 198.51.100.1 'mpls  *15003'
await routed 203.0.113.1 'dev direct'
probe 2 198.51.100.1 203.0.113.1

sed -i 's/name: east1,/& drain: true,/' mppfd.yaml
on control ./mppfd reload -c mppfd.yaml --pid $daemon
await routed 198.51.100.1 'mpls  *15004'
await gone 'label 15003'
probe 3 198.51.100.1
policies | sed 's/^/later policy /'

ip -n bru link set west down
await routed 198.51.100.1 'dev direct'
probe 4 198.51.100.1
ip -n bru link set west up
await routed 198.51.100.1 'mpls  *15004'

# Loading a file again, removals and all, is harmless. So is dropping a segment that is not there.
vtysh -N ams -f lsp/frr/ams.conf
sed 's/^   index 10 .*/&\n   no index 90/' lsp/frr/ams.conf >shorter.conf
vtysh -N ams -f shorter.conf

kill -9 $daemon
await routed 198.51.100.1 'dev direct'
probe 5 198.51.100.1
captured
