package sim

// follow turns each step's push into the state after that step: state += push − m·state.
func (m square) follow(state []float64, rows [][]float64) {
	for t := range rows[0] {
		for i, row := range rows {
			x := state[i] + row[t]
			for j, share := range m[i*len(state):][:len(state)] {
				x -= share * state[j]
			}
			row[t] = x
		}
		for i, row := range rows {
			state[i] = row[t]
		}
	}
}

// follow2 and follow3 are follow for the usual chips, with the state in registers.
func (m square) follow2(state []float64, rows [][]float64) {
	k, a, b := [4]float64(m), rows[0], rows[1][:len(rows[0])]
	x, y := state[0], state[1]
	for t := range a {
		x, y = x+a[t]-k[0]*x-k[1]*y, y+b[t]-k[2]*x-k[3]*y
		a[t], b[t] = x, y
	}
	state[0], state[1] = x, y
}

func (m square) follow3(state []float64, rows [][]float64) {
	k := [9]float64(m)
	a := rows[0]
	b := rows[1][:len(rows[0])]
	c := rows[2][:len(rows[0])]
	x, y, z := state[0], state[1], state[2]
	for t := range a {
		x, y, z = x+a[t]-k[0]*x-k[1]*y-k[2]*z, y+b[t]-k[3]*x-k[4]*y-k[5]*z, z+c[t]-k[6]*x-k[7]*y-k[8]*z
		a[t], b[t], c[t] = x, y, z
	}
	state[0], state[1], state[2] = x, y, z
}
