//go:build !linux

package ledger

// ReleaseMemory does its work only on Linux, where containers have memory limits.
func (*Tx) ReleaseMemory() {}
