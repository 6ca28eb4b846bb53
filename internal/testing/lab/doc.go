// Package lab builds the network that a configuration describes out of network namespaces, with
// real FRR and BIRD as its routers and neighbors, and runs the real mppfd binary against it. It
// needs Linux and root.
//
//	l := lab.Start(t, lab.Standard("ams", "acme")) // these two run BIRD, the others FRR
//	l.StartDaemon()
//	l.WantExit("fra-2", lab.Heavy4)
//	l.Node("south").Withdraw(lab.Heavy4)
//	l.WantExit("ams-2", lab.Heavy4)
//
// Addresses follow from the configuration. An edge is the /24 or /64 of each of its sessions, in
// which the router is host 1. Routers' addresses and mppfd share one LAN, a /24. Static routes
// along the shortest paths stand in for an IGP, unless a scenario asks for OSPF, and iBGP runs between loopbacks.
//
// A router can run snmpd, give mppfd its link-state database, and be given the faults of faults_linux.go.
// Remote ASes can stand behind the providers, and any node can send steady flows.
//
// Every Want method polls. A test that fails prints every RIB and log.
package lab
