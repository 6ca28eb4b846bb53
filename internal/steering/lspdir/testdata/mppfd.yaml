asn: 64500
routers:
  - {name: ams, loopback: 10.255.0.1}
  - {name: ../b r, loopback: 10.255.0.2}
  - {name: fra, loopback: 10.255.0.3}
links:
  - {name: one, a: ams, b: fra, cost: 1, capacity: 1G, a_address: 10.1.1.1, b_address: 10.1.1.2, a_interface: one, b_interface: one}
  - {name: two, a: ams, b: fra, cost: 1, capacity: 1G, a_address: 10.1.2.1, b_address: 10.1.2.2, a_interface: two, b_interface: two}
  - {name: three, a: ams, b: fra, cost: 1, capacity: 1G, a_address: 10.1.3.1, b_address: 10.1.3.2, a_interface: three, b_interface: three}
lsp:
  formats: [json, junos]
