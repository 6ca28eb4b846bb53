// Package stress runs the real mppfd, as a process of its own, against fuzzed sessions, faults and loads.
package stress
