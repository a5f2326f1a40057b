//! Two processes on a made-up clock.

use std::sync::atomic::AtomicU32;

use super::*;

const MANNERS: usize = Manner::ALL.len();

/// Each process's time for a round, in nanoseconds.
#[derive(Clone, Copy)]
struct Load {
    alone: u64,
    /// In each manner.
    together: [u64; MANNERS],
}

impl Load {
    fn plain(alone: u64, together: u64) -> Self {
        Self { alone, together: [together; MANNERS] }
    }

    /// Company pays in the `best` manner. In the others a round takes `nanos`.
    fn favouring(best: usize, nanos: u64) -> Self {
        let mut load = Self::plain(250, nanos);
        load.together[best] = 300;
        load
    }
}

/// Of the time of a run.
#[derive(Default)]
struct Parts {
    still: f64,
    manners: [f64; MANNERS],
}

struct Race<'a> {
    paces: [Pace<'a>; 2],
    now: Instant,
}

impl<'a> Race<'a> {
    fn new(words: &'a [AtomicU32; 4]) -> Self {
        Self { paces: [(); 2].map(|()| Pace::new(Board::new(words))), now: Instant::now() }
    }

    /// Nobody makes way.
    fn run(&mut self, load: Load, millis: u64) -> Parts {
        let (length, mut parts) = (Duration::from_millis(millis), Parts::default());
        let end = self.now + length;
        self.paces.iter_mut().for_each(Pace::interrupt);
        let gap = Duration::from_nanos(load.alone / 4);
        let mut runs = [true; 2];
        while self.now < end {
            let manner = Manner::ALL.iter().position(|&it| it == self.paces[0].manner()).unwrap();
            let (nanos, part) = if runs == [true; 2] {
                (load.together[manner], &mut parts.manners[manner])
            } else {
                (load.alone, &mut parts.still)
            };
            let round = Duration::from_nanos(nanos);
            self.now += round;
            *part += round.div_duration_f64(length);
            for (pace, runs) in self.paces.iter_mut().zip(&mut runs) {
                if !*runs {
                    *runs = !pace.must_stand_still();
                    pace.interrupt();
                } else if pace.count() && pace.look(self.now, Some(gap), false) {
                    *runs = !pace.must_stand_still();
                }
            }
        }
        parts
    }

    fn favours_one(&self) -> bool {
        self.paces[0].board.favours_one()
    }
}

#[test]
fn the_faster_way_wins_at_any_scale() {
    for alone in [10, 100, 1_000, 5_000] {
        // Two that each take twice as long break even.
        for (tenths, alone_pays) in [(10, false), (16, false), (25, true), (80, true)] {
            let words = Default::default();
            let mut race = Race::new(&words);
            race.run(Load::plain(alone, alone * tenths / 10), 3);
            assert_eq!(race.favours_one(), alone_pays, "{alone} ns, {tenths}");
        }
    }
}

#[test]
fn trials_become_rare_and_still_follow_the_load() {
    let words = Default::default();
    let mut race = Race::new(&words);
    for (together, alone_pays) in [(300, false), (900, true), (300, false)] {
        let load = Load::plain(250, together);
        race.run(load, 40);
        assert_eq!(race.favours_one(), alone_pays);
        let still = race.run(load, 100).still;
        assert!(still > 0.0 && still < 0.01, "{still}");
    }
}

#[test]
fn any_contents_of_the_board_wear_off() {
    for junk in [1, 1 << 31, u32::MAX - 1, u32::MAX] {
        let words = [junk; 4].map(AtomicU32::new);
        // As after a judge's death.
        Board::new(&words).await_verdict();
        let mut race = Race::new(&words);
        race.run(Load::plain(250, 300), 40);
        assert!(!race.favours_one(), "{junk}");
    }
}

#[test]
fn a_soloist_is_relieved_by_the_next_unless_a_trial_needs_both() {
    let words = Default::default();
    let board = Board::new(&words);
    let first = Some(board.begin_solo());
    assert!(!board.has_relieved(None));
    board.record(true);
    assert!(board.has_relieved(None) && !board.has_relieved(first));
    board.begin_solo();
    assert!(board.has_relieved(first));
    while !board.is_due() {
        board.grow_older(LAP);
    }
    assert!(!board.has_relieved(first));
    board.begin_solo();
    assert!(board.has_relieved(first));
}

#[test]
fn the_timing_ends_when_the_rivals_are_gone() {
    let words = Default::default();
    let mut race = Race::new(&words);
    race.run(Load::plain(100, 100), 1);
    let [pace, _] = &mut race.paces;
    assert!(pace.is_timing());
    let round = Duration::from_nanos(100);
    for passage in 0..10_000 {
        if pace.count() {
            pace.look(race.now + passage * round, Some(round), false);
        }
    }
    assert!(!pace.is_timing());
}

#[test]
fn one_that_fills_the_lock_needs_no_trial() {
    for (gap, alone_pays) in [(100, true), (1_900, false)] {
        let words = Default::default();
        let Race { paces: [mut pace, _], now } = Race::new(&words);
        pace.interrupt();
        for passage in 0..100 {
            if pace.count() {
                let now = now + passage * Duration::from_micros(10);
                pace.look(now, Some(Duration::from_nanos(gap)), true);
            }
        }
        assert_eq!(pace.board.favours_one(), alone_pays);
    }
}

#[test]
fn only_the_last_soloist_can_call_the_next() {
    let words = Default::default();
    let board = Board::new(&words);
    board.record(true);
    let first = board.begin_solo();
    assert!(board.offer_solo(first) && board.is_offered() && !board.has_relieved(Some(first)));
    let second = board.begin_solo();
    assert!(board.has_relieved(Some(first)) && !board.has_relieved(Some(second)));
    // That would cut the second's turn short.
    assert!(!board.offer_solo(first) && !board.is_offered());
}

#[test]
fn company_keeps_the_fastest_manner() {
    let words = Default::default();
    let mut race = Race::new(&words);
    // Each follows each of the others.
    for best in [0, 1, 2, 0, 2, 1, 0] {
        let load = Load::favouring(best, 400);
        race.run(load, 60);
        let parts = race.run(load, 100).manners;
        assert!(!race.favours_one());
        assert!(parts[best] > 0.95, "{best}: {parts:?}");
    }
}

#[test]
fn a_soloist_is_challenged_in_every_manner() {
    for best in 0..MANNERS {
        let words = Default::default();
        let mut race = Race::new(&words);
        race.run(Load::plain(250, 900), 60);
        assert!(race.favours_one());
        race.run(Load::favouring(best, 900), 80);
        assert!(!race.favours_one(), "{best}");
    }
}

#[test]
fn a_judge_that_is_never_left_alone_gives_up() {
    let words = Default::default();
    let Race { paces: [mut pace, _], now } = Race::new(&words);
    let (round, mut judged, mut longest) = (Duration::from_nanos(100), 0, 0);
    pace.interrupt();
    for passage in 0..100_000 {
        // As with a released program for a rival, which knows nothing of trials.
        pace.collide();
        if pace.count() {
            pace.look(now + passage * round, Some(round), false);
        }
        judged = if pace.is_judge() { judged + 1 } else { 0 };
        longest = longest.max(judged);
    }
    assert!(longest > 0 && longest * round < Duration::from_millis(1), "{longest}");
}

#[test]
fn a_quota_is_most_of_the_mean_turn() {
    // The count wraps meanwhile.
    let words = [u32::MAX - 1500, 0, 0, 0].map(AtomicU32::new);
    let board = Board::new(&words);
    let before = board.passages();
    assert!(!board.falls_short(board.quota(before, 0)));
    board.add_passages(3000);
    let quota = board.quota(before, 3);
    board.add_passages(799);
    assert!(board.falls_short(quota));
    board.add_passages(1);
    assert!(!board.falls_short(quota));
}
