from rtdd_sim.pacing import Pacer


def test_time_waits_for_an_overdue_node_until_it_speaks():
    pacer = Pacer({"planner": 0.1}, patience=1.0)
    assert pacer.may_advance(0.09, wall_time=0.0)
    assert not pacer.may_advance(0.1, wall_time=0.1)
    pacer.heard("planner", 0.1)
    assert pacer.may_advance(0.1, wall_time=0.2)


def test_a_dead_node_is_waited_for_once_and_again_after_it_returns():
    pacer = Pacer({"planner": 0.1}, patience=1.0)
    assert [pacer.may_advance(0.1, wall) for wall in (5.0, 5.9, 6.0)] == [False, False, True]
    assert pacer.may_advance(9.0, 6.1)
    pacer.heard("planner", 9.0)
    assert not pacer.may_advance(9.1, 6.2)
