package detect

// What ports say about traffic. They are never evidence alone: they only decide
// how much other evidence a rule asks for.

// A reflector says how a UDP service's answers figure in ordinary traffic.
type reflector uint8

const (
	noReflector reflector = iota
	// Ordinary hosts do not get these from all over the Internet.
	rareReflector
	// Ordinary hosts get many of these, but small ones.
	commonReflector
	// These carry ordinary traffic of any size and amount.
	bulkReflector
)

// reflectorOn knows the services that are abused for amplification, and counts
// every other system port in as well.
func reflectorOn(port uint16) reflector {
	switch port {
	case 0:
		return noReflector
	case 53, 123, 161, 5060:
		return commonReflector
	case 80, 443, 500, 853, 1194, 1701, 3074, 3389, 3391, 3478, 4500, 6881, 7777, 19132, 27005, 27015, 27016, 27960, 28015:
		return bulkReflector
	case 1434, 1604, 1900, 2362, 3283, 3702, 5093, 5351, 5353, 5355, 5632, 5683, 6969, 7001, 9987, 10001, 10074, 11211,
		17185, 20811, 30120, 30718, 32410, 32414, 33848, 37020, 37810, 41794, 47808:
		return rareReflector
	}
	if port < 1024 && !oneWayPort(port) {
		return rareReflector
	}
	return noReflector
}

// notoriousPort reports whether a service is one of the strongest amplifiers.
func notoriousPort(port uint16) bool {
	return port == 19 || port == 53 || port == 123 || port == 389 || port == 11211
}

// amplified reports whether answers of this mean size are far above the usual.
func amplified(port uint16, size float64) bool {
	switch {
	case reflectorOn(port) == bulkReflector:
		return false
	case port == 123:
		return size >= 150 // a time stamp takes 76 bytes
	case port == 53:
		return size >= 900 // signed answers average some hundreds
	}
	return size >= 600
}

// oneWayPort reports whether UDP to a port is unanswered by design: logs,
// metrics, flow export, and tunnels whose two directions use different ports.
func oneWayPort(port uint16) bool {
	switch port {
	case 162, 514, 2003, 2055, 2056, 2152, 4739, 4789, 4790, 5140, 6081, 6343, 6831, 8089, 8125, 8472, 9995, 9996, 12201, 25826, 37008:
		return true
	}
	return false
}

// tunnelPort reports whether UDP on a port carries whole connections or files,
// and so can be a torrent of packets of any size.
func tunnelPort(port uint16) bool {
	switch port {
	case 443, 1194, 1701, 2049, 2408, 3389, 3478, 4500, 8801, 19302, 19305, 41641, 51820:
		return true
	}
	return oneWayPort(port)
}

// streamPort reports whether a port is the default of iperf or of a video stream.
func streamPort(port uint16) bool {
	return port == 1234 || port >= 5000 && port <= 5005 || port == 5201
}

// idlePort reports whether no ordinary service takes UDP in bulk on a port.
func idlePort(port uint16) bool {
	switch port {
	case 53, 67, 68, 69, 88, 123, 137, 138, 161, 319, 320, 389, 500, 546, 547, 853:
		return false
	}
	return port < 1024 && !tunnelPort(port)
}

// peerPort reports whether a port is the default of a peer-to-peer network,
// whose members try many peers that have left.
func peerPort(port uint16) bool {
	switch port {
	case 4001, 4662, 4665, 4672, 6346, 6347, 6348, 8333, 9001, 18080, 30303, 51413:
		return true
	}
	return port >= 6881 && port <= 6889
}

// loginPort reports whether a TCP port's connections each begin with a password.
func loginPort(port uint16) bool {
	switch port {
	case 21, 22, 23, 2222, 2323, 3389, 5900, 5901:
		return true
	}
	return false
}

func webPort(port uint16) bool {
	return port == 80 || port == 443 || port == 8000 || port == 8080 || port == 8443
}

// traceroutePort reports whether traceroute sends its probes to a UDP port.
func traceroutePort(port uint16) bool { return port >= 33434 && port < 33434+256 }
