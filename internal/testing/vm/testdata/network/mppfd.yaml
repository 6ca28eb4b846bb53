# The direct link is too small for both IPv4 prefixes.
asn: 64500
bgp: {router_id: 10.0.0.9, listen: "10.0.0.9:179"}
routers:
  - {name: ams, loopback: 10.255.0.1, loopback6: "2001:db8:ff::1", address: 10.0.0.1}
  - {name: bru, loopback: 10.255.0.2}
  - {name: fra, loopback: 10.255.0.3, loopback6: "2001:db8:ff::3", address: 10.0.0.3}
links:
  - {name: direct, a: ams, b: fra, cost: 10, capacity: 100M,
     a_address: 10.1.1.1, b_address: 10.1.1.2, a_interface: direct, b_interface: direct, a_sid: 15001, b_sid: 15001}
  - {name: west, a: ams, b: bru, cost: 10, capacity: 1G,
     a_address: 10.1.2.1, b_address: 10.1.2.2, a_interface: west, b_interface: west, a_sid: 15002, b_sid: 15002}
  - {name: east1, a: bru, b: fra, cost: 10, capacity: 1G,
     a_address: 10.1.3.1, b_address: 10.1.3.2, a_interface: east1, b_interface: east1, a_sid: 15003, b_sid: 15003}
  - {name: east2, a: bru, b: fra, cost: 11, capacity: 1G,
     a_address: 10.1.4.1, b_address: 10.1.4.2, a_interface: east2, b_interface: east2, a_sid: 15004, b_sid: 15004}
edges:
  - {name: ams-1, router: ams, ingress_capacity: 1G, egress_capacity: 1G}
  - {name: fra-1, router: fra, ingress_capacity: 1G, egress_capacity: 1G}
neighbors:
  - name: acme
    asn: 64601
    role: customer
    sessions:
      - {id: 1, edge: ams-1, address: 10.1.5.2}
      - {id: 2, edge: ams-1, address: "2001:db8:5::2"}
  - name: transit
    asn: 64602
    role: provider
    sessions:
      - {id: 3, edge: fra-1, address: 10.1.6.2}
      - {id: 4, edge: fra-1, address: "2001:db8:6::2"}
routes: {file: routes.csv}
traffic: {file: traffic.csv}
lsp: {directory: lsp, formats: [linux]}
