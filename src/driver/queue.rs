//! Sleepers that are called in the order in which they came.
//!
//! The kernel keeps that order, but a sleeper that handles a signal or times out loses its place
//! there. So each also draws a ticket, and listens on the channel of that number. A call goes to the
//! next number's channel, or failing that to the longest sleeper. Released programs draw no ticket,
//! and listen and call on all channels, which keeps the kernel's order.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crate::sys::futex::{self, Woke};

/// Numbers this far apart share a channel.
const CHANNELS: u32 = u32::BITS;

#[derive(Clone, Copy)]
pub(crate) struct Queue<'a> {
    /// The word to sleep on, whose meaning is the caller's.
    pub(crate) word: &'a AtomicU32,
    /// The last number drawn, and the last called.
    pub(crate) tickets: &'a [AtomicU32; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct Ticket(u32);

/// Whether `later` comes after `earlier`, among numbers that wrap.
fn follows(later: u32, earlier: u32) -> bool {
    later.wrapping_sub(earlier).cast_signed() > 0
}

impl Queue<'_> {
    /// Sleeps while the word holds `expected`. It draws a ticket if there is none, and a call uses
    /// that up. Signals do not end the sleep.
    pub(crate) fn sleep(
        self,
        ticket: &mut Option<Ticket>,
        expected: u32,
        timeout: Duration,
    ) -> Woke {
        let [drawn, called] = self.tickets;
        let is_new = ticket.is_none();
        let Ticket(mine) =
            *ticket.get_or_insert_with(|| Ticket(drawn.fetch_add(1, SeqCst).wrapping_add(1)));
        let missed_my_call = || !follows(mine, called.load(SeqCst));
        let sleep = || futex::wait_on_channel(self.word, expected, timeout, mine, missed_my_call);
        let mut woke = if !is_new && missed_my_call() { None } else { sleep() };
        let mut handed_on = None;
        while woke == Some(Woke::Called) {
            let number = called.load(SeqCst);
            if !(follows(mine, number) && mine.wrapping_sub(number).is_multiple_of(CHANNELS)) {
                // This passes over the numbers of those who have left or died.
                called.store(mine, SeqCst);
                break;
            }
            // The call is for an earlier number on my channel. If it comes back, that one is gone.
            if handed_on.replace(number) == Some(number)
                || !futex::wake_one_on_channel(self.word, number)
            {
                break;
            }
            woke = sleep();
        }
        let woke = woke.unwrap_or(Woke::Called);
        ticket.take_if(|_| woke == Woke::Called);
        woke
    }

    /// Wakes one sleeper, and says whether there was one.
    pub(crate) fn call_next(self) -> bool {
        let [drawn, called] = self.tickets;
        for _ in 0..CHANNELS {
            let next = called.load(SeqCst).wrapping_add(1);
            if follows(next, drawn.load(SeqCst)) {
                break;
            }
            called.store(next, SeqCst);
            if futex::wake_one_on_channel(self.word, next) {
                return true;
            }
        }
        futex::wake_one(self.word)
    }
}

#[cfg(all(test, linux))]
mod tests {
    use std::sync::mpsc;
    use std::thread;

    use super::*;

    const WATCHDOG: Duration = Duration::from_secs(60);

    /// Puts the holders of these numbers to sleep in this order, and calls them all.
    fn order_of_waking(numbers: &[u32]) -> Vec<u32> {
        let (word, tickets) = (AtomicU32::new(0), [2 * CHANNELS, 0].map(AtomicU32::new));
        let (queue, (send, receive)) = (Queue { word: &word, tickets: &tickets }, mpsc::channel());
        thread::scope(|scope| {
            let mut asleep = Vec::new();
            let await_sleep = |asleep: &[(u32, u32)]| {
                let sleeps = |&(_, thread): &(u32, u32)| {
                    let call = std::fs::read_to_string(format!("/proc/self/task/{thread}/syscall"));
                    call.unwrap().split(' ').nth(1) == Some(&format!("{:p}", word.as_ptr()))
                };
                while !asleep.iter().all(sleeps) {
                    thread::yield_now();
                }
            };
            for &number in numbers {
                let send = send.clone();
                scope.spawn(move || {
                    send.send(nix::unistd::gettid().as_raw().cast_unsigned()).unwrap();
                    queue.sleep(&mut Some(Ticket(number)), 0, WATCHDOG);
                    send.send(number).unwrap();
                });
                asleep.push((number, receive.recv().unwrap()));
                await_sleep(&asleep);
            }
            let call = |_| {
                assert!(queue.call_next());
                let woken = receive.recv().unwrap();
                asleep.retain(|&(number, _)| number != woken);
                await_sleep(&asleep);
                woken
            };
            numbers.iter().map(call).collect()
        })
    }

    #[test]
    fn sleepers_that_share_a_channel_keep_their_order() {
        assert_eq!(order_of_waking(&[1 + CHANNELS, 2, 1]), [1, 2, 1 + CHANNELS]);
    }

    #[test]
    fn the_numbers_of_those_who_left_are_passed_over() {
        assert_eq!(order_of_waking(&[9, 4, 3]), [3, 4, 9]);
    }
}
