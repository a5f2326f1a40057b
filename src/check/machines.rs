//! Numbers the actors of a scenario, so that the search is the same code for every algorithm.

use hashbrown::HashMap;

use super::rules::{Move, Role};
use super::scenario::Scenario;
use super::simulation::Simulation;

const MAX_ACTORS: usize = 1 << 15;

pub(super) trait Machines {
    fn first_actor(&mut self, process: usize, proposals: &[u32]) -> Result<usize, &'static str>;

    /// Returns the actor that `actor` becomes, and whether an operation ended.
    fn act(
        &mut self,
        actor: usize,
        choice: Move,
        host: &mut Simulation<'_>,
    ) -> Result<(usize, bool), &'static str>;

    /// By actor.
    fn roles(&self) -> &[Role];
}

pub(super) fn of<S: Scenario + 'static>(scenario: S) -> Box<dyn Machines> {
    Box::new(Numbered { scenario, actors: Vec::new(), roles: Vec::new(), numbers: HashMap::new() })
}

struct Numbered<S: Scenario> {
    scenario: S,
    actors: Vec<S::Actor>,
    roles: Vec<Role>,
    numbers: HashMap<S::Actor, usize>,
}

impl<S: Scenario> Numbered<S> {
    fn number(&mut self, actor: S::Actor) -> Result<usize, &'static str> {
        if let Some(&number) = self.numbers.get(&actor) {
            return Ok(number);
        }
        let number = self.actors.len();
        if number == MAX_ACTORS {
            return Err("its machine has over 32768 states; is there a counter that never stops?");
        }
        self.roles.push(S::role(&actor));
        self.actors.push(actor.clone());
        self.numbers.insert(actor, number);
        Ok(number)
    }
}

impl<S: Scenario> Machines for Numbered<S> {
    fn first_actor(&mut self, process: usize, proposals: &[u32]) -> Result<usize, &'static str> {
        self.number(self.scenario.actor(process, proposals))
    }

    fn act(
        &mut self,
        number: usize,
        choice: Move,
        host: &mut Simulation<'_>,
    ) -> Result<(usize, bool), &'static str> {
        let mut actor = self.actors[number].clone();
        let ended = self.scenario.act(&mut actor, choice, host)?;
        Ok((if actor == self.actors[number] { number } else { self.number(actor)? }, ended))
    }

    fn roles(&self) -> &[Role] {
        &self.roles
    }
}
