package ledger

import "syscall"

// ReleaseMemory unmaps the pages read so far. They stay in the kernel's cache,
// but stop counting as this process's memory, which would grow with the file.
func (tx *Tx) ReleaseMemory() {
	// The open transaction keeps bbolt from moving the mapping meanwhile.
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.raw.DB().Info().Data, uintptr(tx.raw.Size()), syscall.MADV_DONTNEED)
}
