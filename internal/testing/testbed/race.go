//go:build race

package testbed

// Starting a GoBGP writes globals that every other GoBGP in the process reads.
const mayShareProcess = false
