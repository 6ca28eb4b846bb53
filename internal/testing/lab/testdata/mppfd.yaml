asn: 64500
mode: steer
bgp:
  router_id: 10.0.0.10
  listen: 10.0.0.10:179
  hold_time: 9s
  local_pref: 1000
  mesh_keeps_backups: false
http: 10.0.0.10:8179
routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8:ffff::1", address: 10.0.0.1}
  - {name: fra, loopback: 10.255.0.2, loopback6: "2001:db8:ffff::2", address: 10.0.0.2}
  - {name: par, loopback: 10.255.0.3, loopback6: "2001:db8:ffff::3", address: 10.0.0.3}
links:
  - {a: ams, b: par, cost: 10, capacity: 100G}
  - {a: par, b: fra, cost: 10, capacity: 100G}
edges:
  - {name: ams-1, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: ams-2, router: ams, ingress_capacity: 10G, egress_capacity: 300M}
  - {name: ams-3, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-1, router: fra, ingress_capacity: 1250M, egress_capacity: 10G}
  - {name: fra-2, router: fra, ingress_capacity: 10G, egress_capacity: 2G}
neighbors:
  - name: acme
    asn: 64601
    role: customer
    prefixes: [203.0.113.0/24, "2001:db8:c::/48"]
    sessions:
      - {id: 1, edge: ams-1, address: 100.64.1.2}
      - {id: 2, edge: ams-1, address: "2001:db8:0:1::2"}
      - {id: 3, edge: fra-1, address: 100.64.4.2}
      - {id: 4, edge: fra-1, address: "2001:db8:0:4::2"}
  - name: solo
    asn: 64602
    role: customer
    prefixes: [198.18.0.0/24, "2001:db8:d::/48"]
    sessions:
      - {id: 5, edge: ams-3, address: 100.64.3.2}
      - {id: 6, edge: ams-3, address: "2001:db8:0:3::2"}
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 7, edge: ams-2, address: 100.64.2.2}
      - {id: 8, edge: ams-2, address: "2001:db8:0:2::2"}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 9, edge: fra-2, address: 100.64.5.2}
      - {id: 10, edge: fra-2, address: "2001:db8:0:5::2"}
traffic: {file: traffic.csv}
steering: {settle: 200ms, move_interval: 0s, hold_down: 0s}
