package constraint

import "math"

// partitioner projects a sheet that increases along several axes, by recursive partitioning (Maxwell
// and Muckstadt, 1985; Hochbaum and Queyranne, 2003). The nodes whose answer lies above a level are
// the upper set with the greatest Σ h·(z − level), which a maximum flow finds. Cutting a group at its
// own mean either splits it into two independent problems or shows that it has one value.
type partitioner struct {
	// neighbours has, for each node and axis, the next node up and the next down, or −1.
	neighbours []int32
	degree     int
	nodes      []int32 // each group is a run of these
	queue      []int32

	z, h   []float64
	bounds limits

	// The flow network. Excess moves freely in one direction of the order, and back along what moved.
	excess  []float64 // by node
	room    []float64 // by entry of neighbours
	depth   []int32   // by node: its distance from an excess, unreached or excluded
	nextArc []uint8
}

const (
	unreached = -1
	excluded  = -2
)

func newPartitioner(l *layout) *partitioner {
	p := &partitioner{
		degree: 2 * len(l.axes), nodes: make([]int32, l.sheet), queue: make([]int32, 0, l.sheet),
		excess: make([]float64, l.sheet), room: make([]float64, 2*len(l.axes)*l.sheet),
		depth: make([]int32, l.sheet), nextArc: make([]uint8, l.sheet),
	}
	for node := range l.sheet {
		p.depth[node] = excluded
		for arc := range p.degree {
			neighbour, ok := l.axes[arc/2].step(node, 1-2*(arc%2))
			if !ok {
				neighbour = -1
			}
			p.neighbours = append(p.neighbours, int32(neighbour))
		}
	}
	return p
}

func (p *partitioner) project(z, h []float64, bounds limits) {
	p.z, p.h, p.bounds = z, h, bounds
	for i := range p.nodes {
		p.nodes[i] = int32(i)
	}
	p.solve(p.nodes, math.Inf(-1), math.Inf(1))
}

// solve finds the values of a group, which earlier cuts have placed between floor and ceiling.
func (p *partitioner) solve(group []int32, floor, ceiling float64) {
	level, margin := p.level(group)
	level = clamp(level, floor, ceiling)
	if len(group) > 1 {
		if count := p.cut(group, 0, level+margin); count > 0 && count < len(group) {
			p.solve(group[:count], level, ceiling)
			p.solve(group[count:], floor, level)
			return
		}
		if count := p.cut(group, 1, level-margin); count > 0 && count < len(group) {
			p.solve(group[:count], floor, level)
			p.solve(group[count:], level, ceiling)
			return
		}
	}
	for _, node := range group {
		p.z[node] = clamp(level, p.bounds.lo[node], p.bounds.hi[node])
	}
}

// level returns the best single value for a group, and a margin that exceeds its rounding error.
// Cutting that far off the level keeps the rounding of heavy nodes from hiding light ones.
func (p *partitioner) level(group []int32) (level, margin float64) {
	var sum, size, weight float64
	lo, hi := math.Inf(-1), math.Inf(1)
	for _, node := range group {
		sum += p.h[node] * p.z[node]
		size += p.h[node] * math.Abs(p.z[node])
		weight += p.h[node]
		lo, hi = max(lo, p.bounds.lo[node]), min(hi, p.bounds.hi[node])
	}
	if lo > hi {
		return hi + (lo-hi)/2, 0
	}
	if level = clamp(sum/weight, lo, hi); level != sum/weight {
		return level, rounding * math.Abs(level)
	}
	return level, rounding * size / weight
}

// cut moves to the front of the group the nodes whose answer lies beyond level, above it for
// direction 0 and below it for 1, and returns their number.
func (p *partitioner) cut(group []int32, direction int, level float64) (count int) {
	sign, near, far := 1.0, p.bounds.lo, p.bounds.hi
	if direction == 1 {
		sign, near, far = -1, far, near
	}
	for _, node := range group {
		if sign*near[node] > sign*level || sign*far[node] <= sign*level {
			continue // its bounds decide, and as they are monotone they decide nothing for the rest
		}
		p.depth[node], p.excess[node] = unreached, sign*p.h[node]*(p.z[node]-level)
		for arc := range p.degree {
			p.room[int(node)*p.degree+arc] = 0
			if arc%2 == direction {
				p.room[int(node)*p.degree+arc] = math.Inf(1)
			}
		}
	}
	p.maximiseFlow(group)
	for i, node := range group {
		if p.depth[node] >= 0 || sign*near[node] > sign*level {
			group[i], group[count] = group[count], node
			count++
		}
		p.depth[node] = excluded
	}
	return count
}

// maximiseFlow is Dinic's algorithm. It ends with a depth at just the nodes that excess still reaches.
func (p *partitioner) maximiseFlow(group []int32) {
	for {
		sources, deficit := p.measureDepths(group)
		if !deficit {
			return
		}
		for _, node := range p.queue[:sources] {
			_, p.excess[node] = p.send(node, p.excess[node])
		}
	}
}

func (p *partitioner) measureDepths(group []int32) (sources int, deficit bool) {
	p.queue = p.queue[:0]
	for _, node := range group {
		if p.depth[node] == excluded {
			continue
		}
		p.depth[node], p.nextArc[node] = unreached, 0
		if p.excess[node] > 0 {
			p.depth[node], p.queue = 0, append(p.queue, node)
		}
	}
	sources = len(p.queue)
	for i := 0; i < len(p.queue); i++ {
		node := p.queue[i]
		deficit = deficit || p.excess[node] < 0
		for arc := int(node) * p.degree; arc < int(node+1)*p.degree; arc++ {
			if next := p.neighbours[arc]; next >= 0 && p.depth[next] == unreached && p.room[arc] > 0 {
				p.depth[next], p.queue = p.depth[node]+1, append(p.queue, next)
			}
		}
	}
	return sources, deficit
}

// send passes an amount from node to deficits at it and deeper, and returns how much went and how
// much is left. Both are summed apart, since either may be lost in the other's rounding.
func (p *partitioner) send(node int32, amount float64) (gone, left float64) {
	if p.excess[node] < 0 {
		gone = min(amount, -p.excess[node])
		p.excess[node] += gone
		amount -= gone
	}
	for amount > 0 && int(p.nextArc[node]) < p.degree {
		side := int(p.nextArc[node])
		arc := int(node)*p.degree + side
		if next := p.neighbours[arc]; next >= 0 && p.depth[next] == p.depth[node]+1 && p.room[arc] > 0 {
			offered := min(amount, p.room[arc])
			sent, back := p.send(next, offered)
			if back == 0 {
				sent = offered
			}
			gone += sent
			p.room[arc] -= sent
			p.room[int(next)*p.degree+(side^1)] += sent
			if amount -= sent; amount <= 0 {
				break
			}
		}
		p.nextArc[node]++
	}
	return gone, amount
}
