//! Numbers the actors of a scenario, so that the search is the same code for every algorithm.

use super::numbering::Numbering;
use super::role::{Move, Role};
use super::scenario::{Acted, Scenario};
use super::simulation::Simulation;
use crate::driver::Stepper;
use crate::model::Variables;

const MAX_ACTORS: usize = 1 << 17;
const TOO_MANY: &str = "its machine has over 131072 states; is there a counter that never stops?";

pub(crate) trait Machines {
    fn first_actor(&mut self, process: usize, inputs: &[u32]) -> Result<u32, &'static str>;

    /// Returns the actor that `actor` becomes, and whether an operation ended.
    fn act(&mut self, actor: u32, choice: Move, host: &mut Simulation<'_>) -> Acted<(u32, bool)>;

    /// The same on real memory, where the notes hold what the checker's state would.
    fn act_for_real(&mut self, actor: u32, choice: Move, host: &mut Stepper<'_, '_>) -> Acted<u32>;

    fn role(&mut self, actor: u32) -> Role;

    fn variables(&mut self, actor: u32, host: &mut Simulation<'_>) -> Variables;

    /// How many bits an actor's number needs.
    fn width(&self) -> u32;

    /// A view for another thread, if the machines can be sent there.
    fn share(&self) -> Option<Box<dyn Machines + Send>>;
}

type Share<S> = fn(&Numbered<S>) -> Box<dyn Machines + Send>;

struct Numbered<S: Scenario> {
    scenario: S,
    actors: Numbering<S::Actor>,
    roles: Vec<Role>,
    share: Option<Share<S>>,
}

pub(crate) fn of<S: Scenario + 'static>(scenario: S) -> Box<dyn Machines> {
    Box::new(Numbered::new(scenario, None))
}

pub(crate) fn shareable<S: Scenario<Actor: Send> + Clone + Send + 'static>(
    scenario: S,
) -> Box<dyn Machines> {
    let share: Share<S> = |this| {
        Box::new(Numbered {
            actors: this.actors.clone(),
            ..Numbered::new(this.scenario.clone(), None)
        })
    };
    Box::new(Numbered::new(scenario, Some(share)))
}

impl<S: Scenario> Numbered<S> {
    fn new(scenario: S, share: Option<Share<S>>) -> Self {
        Self { scenario, actors: Numbering::new(MAX_ACTORS, None), roles: Vec::new(), share }
    }
}

impl<S: Scenario> Machines for Numbered<S> {
    fn first_actor(&mut self, process: usize, inputs: &[u32]) -> Result<u32, &'static str> {
        self.actors.number(&self.scenario.actor(process, inputs)).ok_or(TOO_MANY)
    }

    fn act(&mut self, number: u32, choice: Move, host: &mut Simulation<'_>) -> Acted<(u32, bool)> {
        let mut actor = self.actors.value(number).clone();
        let ended = self.scenario.act(&mut actor, choice, host)?;
        if actor == *self.actors.value(number) {
            return Ok((number, ended));
        }
        Ok((self.actors.number(&actor).ok_or(TOO_MANY)?, ended))
    }

    fn act_for_real(
        &mut self,
        number: u32,
        choice: Move,
        host: &mut Stepper<'_, '_>,
    ) -> Acted<u32> {
        let mut actor = self.actors.value(number).clone();
        self.scenario.act(&mut actor, choice, host)?;
        self.actors.number(&actor).ok_or(TOO_MANY)
    }

    #[inline]
    fn role(&mut self, actor: u32) -> Role {
        while self.roles.len() <= actor as usize {
            let next = self.roles.len() as u32;
            self.roles.push(S::role(self.actors.value(next)));
        }
        self.roles[actor as usize]
    }

    fn variables(&mut self, actor: u32, host: &mut Simulation<'_>) -> Variables {
        S::variables(self.actors.value(actor), &mut host.notes)
    }

    fn width(&self) -> u32 {
        self.actors.width()
    }

    fn share(&self) -> Option<Box<dyn Machines + Send>> {
        self.share.map(|share| share(self))
    }
}
