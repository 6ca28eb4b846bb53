//go:build !race

package testbed

const mayShareProcess = true
