asn: 64500
mode: steer
bgp:
  router_id: 10.0.0.10
  listen: 10.0.0.10:179
http: 10.0.0.10:8179
routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8:ffff::1", address: 10.0.0.1}
  - {name: fra, loopback: 10.255.0.2, loopback6: "2001:db8:ffff::2", address: 10.0.0.2}
  - {name: par, loopback: 10.255.0.3, loopback6: "2001:db8:ffff::3", address: 10.0.0.3}
links:
  - {a: ams, b: par, cost: 10, capacity: 1G}
  - {a: par, b: fra, cost: 10, capacity: 1G}
edges:
  - {name: ams-north, router: ams, ingress_capacity: 10M, egress_capacity: 10M}
  - {name: fra-south, router: fra, ingress_capacity: 10M, egress_capacity: 10M}
  - {name: ams-solo, router: ams, ingress_capacity: 100M, egress_capacity: 100M}
neighbors:
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 1, edge: ams-north, address: 100.64.1.2}
      - {id: 2, edge: ams-north, address: "2001:db8:0:1::2"}
  - name: south
    asn: 64702
    role: provider
    sessions:
      - {id: 3, edge: fra-south, address: 100.64.2.2}
      - {id: 4, edge: fra-south, address: "2001:db8:0:2::2"}
  - name: solo
    asn: 64602
    role: customer
    sessions:
      - {id: 5, edge: ams-solo, address: 100.64.3.2}
      - {id: 6, edge: ams-solo, address: "2001:db8:0:3::2"}
optimizer: {algorithm: selective, paths: igp, max_utilization: 90%}
steering: {settle: 200ms}
