from monitor.service.pacing import Pacing


def test_a_window_is_learned_from_a_stall_and_forgotten_when_it_is_passed():
    pacing = Pacing()
    assert not pacing.is_stalled(20)
    pacing.acknowledged(20, silent_s=0.19, now=1.0)
    pacing.first_message(1.001)
    assert [pacing.is_stalled(count) for count in (19, 20, 21, 20)] == [False, True, False, False]


def test_a_slow_sender_is_no_stall():
    pacing = Pacing()
    pacing.acknowledged(6, silent_s=0.19, now=1.0)
    pacing.first_message(1.8)
    assert not pacing.is_stalled(6)
