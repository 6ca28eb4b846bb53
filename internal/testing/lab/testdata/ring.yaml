asn: 64500
mode: observe
bgp: {router_id: 10.0.0.10, listen: 10.0.0.10:179, hold_time: 10m}
http: 10.0.0.10:8179
routers:
  - {name: r1, loopback: 10.255.0.1, loopback6: "2001:db8:ffff::1", address: 10.0.0.1}
  - {name: r2, loopback: 10.255.0.2, loopback6: "2001:db8:ffff::2", address: 10.0.0.2}
  - {name: r3, loopback: 10.255.0.3, loopback6: "2001:db8:ffff::3", address: 10.0.0.3}
  - {name: r4, loopback: 10.255.0.4, loopback6: "2001:db8:ffff::4", address: 10.0.0.4}
  - {name: r5, loopback: 10.255.0.5, loopback6: "2001:db8:ffff::5", address: 10.0.0.5}
  - {name: r6, loopback: 10.255.0.6, loopback6: "2001:db8:ffff::6", address: 10.0.0.6}
# No two sums of these costs are equal, so that no two paths tie.
links:
  - {a: r1, b: r2, cost: 1001, capacity: 100G}
  - {a: r2, b: r3, cost: 1102, capacity: 100G}
  - {a: r3, b: r4, cost: 1304, capacity: 100G}
  - {a: r4, b: r5, cost: 1708, capacity: 100G}
  - {a: r5, b: r6, cost: 1216, capacity: 100G}
  - {a: r6, b: r1, cost: 1432, capacity: 100G}
  - {a: r2, b: r5, cost: 1964, capacity: 100G}
edges:
  - {name: e1, router: r1, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: e2, router: r2, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: e4, router: r4, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: e5, router: r5, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: e6, router: r6, ingress_capacity: 10G, egress_capacity: 1G}
neighbors:
  - name: n1
    asn: 64701
    role: provider
    sessions: [{id: 1, edge: e1, address: 100.64.1.2}, {id: 11, edge: e1, address: "2001:db8:0:1::2"}]
  - name: n2
    asn: 64702
    role: provider
    sessions: [{id: 2, edge: e2, address: 100.64.2.2}, {id: 12, edge: e2, address: "2001:db8:0:2::2"}]
  - name: n4
    asn: 64704
    role: provider
    sessions: [{id: 4, edge: e4, address: 100.64.4.2}, {id: 14, edge: e4, address: "2001:db8:0:4::2"}]
  - name: n5
    asn: 64705
    role: provider
    sessions: [{id: 5, edge: e5, address: 100.64.5.2}, {id: 15, edge: e5, address: "2001:db8:0:5::2"}]
  - name: n6
    asn: 64706
    role: provider
    sessions: [{id: 6, edge: e6, address: 100.64.6.2}, {id: 16, edge: e6, address: "2001:db8:0:6::2"}]
traffic: {file: traffic.csv}
optimizer: {algorithm: selective, only_overloads: true, max_utilization: 0.9, paths: igp}
steering: {settle: 200ms, move_interval: 0s, hold_down: 0s}
