package text

import (
	"fmt"
	"net/netip"
)

// sharedAddressSpace is not public either, and cloud networks use it.
var sharedAddressSpace = netip.MustParsePrefix("100.64.0.0/10")

// ParseAddress returns the IP address in s, and whether it is a public one. The address is invalid if s holds none.
func ParseAddress(s string) (address netip.Addr, public bool) {
	if s == "" {
		return address, false
	}
	address, err := netip.ParseAddr(s)
	address = address.Unmap()
	return address, err == nil && address.IsGlobalUnicast() && !address.IsPrivate() && !sharedAddressSpace.Contains(address)
}

// ParseNetwork reads a CIDR range, or one address as a range that holds only it.
func ParseNetwork(s string) (netip.Prefix, error) {
	if address, _ := ParseAddress(s); address.IsValid() {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(s)
	if err != nil {
		return network, fmt.Errorf("%q is not an address such as 192.0.2.10, or a range such as 192.0.2.0/24", s)
	}
	return network.Masked(), nil
}
