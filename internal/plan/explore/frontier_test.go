package explore_test

import (
	"math"
	"testing"

	"acqd/chip"
	. "acqd/internal/plan/explore"
	"acqd/internal/store/record"
)

func measured(role string, vp1, aspect, angle, angleError float64) record.Point {
	p := record.Point{Role: role, Controls: chip.Controls{"vp1": vp1}}
	p.Aspect, p.Angle, p.AspectError, p.AngleError = &aspect, &angle, new(0.02), &angleError
	sin, cos := math.Sincos(angle)
	excess := aspect*aspect - 1
	p.Covariance = [][]float64{{1 + excess*sin*sin, excess * sin * cos}, {excess * sin * cos, 1 + excess*cos*cos}}
	return p
}

func TestTheLowerEdgeNeverLiesAboveTheUpper(t *testing.T) {
	o := Frontier([]record.Point{
		measured(RoleSearch, 0.1, 2.00, 0.5, 0.01), measured(RoleSearch, 0.2, 2.05, 0.5, 0.01),
		measured(RoleConfirm, 0.1, 2.04, 0.5, 0.01), measured(RoleConfirm, 0.2, 2.01, 0.5, 0.01),
	})
	lower, upper := o.Frontier[0], o.Frontier[1]
	if lower.Side != Lower || lower.Controls["vp1"] != 0.2 || upper.Side != Upper || math.Abs(o.Cover-0.03) > 1e-9 {
		t.Errorf("got %+v", o)
	}
}

func TestARoundEllipseReachesNoAngleOfItsOwn(t *testing.T) {
	round := measured(RoleSearch, 0.1, 1.03, -0.6, 0.4)
	o := Frontier([]record.Point{round, measured(RoleSearch, 0.2, 2, 0.5, 0.01), measured(RoleSearch, 0.3, 2, 1, 0.01)})
	if len(o.Frontier) != 4 || o.Frontier[0].Bin != Bin(0.5) || o.Frontier[0].Controls["vp1"] != 0.1 {
		t.Errorf("got %+v", o.Frontier)
	}
	if alone := Frontier([]record.Point{round}); len(alone.Frontier) != 2 {
		t.Errorf("a chip that makes only circles has the frontier %+v", alone.Frontier)
	}
}
