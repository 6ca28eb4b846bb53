asn: 64500
bgp: {router_id: 10.0.0.10, med: {preferred: 10, other: 200}, mesh_keeps_backups: true}
lsp: {max_colors: 2}
routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8:ffff::1", address: 10.0.0.1, password_file: password, ttl_security: 2}
  - {name: fra, loopback: 10.255.0.2, address: 10.0.0.2, node_sid: 16002}
links:
  - {a: ams, b: fra, cost: 10, capacity: 100G}
edges:
  - {name: ams-1, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: ams-2, router: ams, ingress_capacity: 10G, egress_capacity: 10G}
  - {name: fra-1, router: fra, ingress_capacity: 10G, egress_capacity: 10G}
neighbors:
  - name: acme
    asn: 64601
    role: customer
    sessions:
      - {id: 1, edge: ams-1, address: 100.64.1.2}
      - {id: 2, edge: fra-1, address: 100.64.3.2}
  - name: north
    asn: 64701
    role: provider
    sessions:
      - {id: 3, edge: ams-2, address: "2001:db8:0:2::2"}
