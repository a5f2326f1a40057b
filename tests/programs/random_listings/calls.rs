//! Helpers, shared functions and other listings. Each is written when it is first called.

use crate::scope::{Kind, NAMES, Right, Scope, Variable};
use crate::{CALLEE_SIZE, Generator, LISTING_ONLY, MODEL};

const MOST_CALLEES: usize = 3;

#[derive(Clone)]
pub struct Callee {
    /// What comes before the arguments.
    pub path: String,
    /// What it does with its caller's `self`.
    this: Right,
    parameters: Vec<Variable>,
}

impl Generator {
    /// A call that gives a number.
    pub fn call(&mut self, scope: &Scope) -> Option<String> {
        let known = self.helpers.iter().filter(|_| scope.has_impl).chain(&self.items);
        let known = Vec::from_iter(known.map(|it| it.0.clone()).filter(|it| it.this <= scope.this));
        let callee = match self.one_of(&known) {
            Some(known) if self.below(3) == 0 => known,
            _ if self.callees < MOST_CALLEES => self.callee(scope),
            _ => return None,
        };
        let mut scope = match callee.this {
            Right::None => scope.clone(),
            _ => scope.limited("self", Right::Read),
        };
        let argument = |parameter: &Variable| {
            if parameter.is_reference {
                format!(", {}", self.reference(parameter, callee.this, &mut scope))
            } else {
                format!(", {}", self.expression(&scope, parameter.kind))
            }
        };
        let arguments = String::from_iter(callee.parameters.iter().map(argument));
        Some(format!("{}(p{arguments})", callee.path))
    }

    /// Also keeps the later arguments off what it borrows.
    fn reference(&mut self, parameter: &Variable, this: Right, scope: &mut Scope) -> String {
        let Variable { kind, right, .. } = *parameter;
        let (sign, left) =
            if right == Right::Write { ("&mut ", Right::None) } else { ("&", Right::Read) };
        let free =
            if this == Right::Write { scope.limited("self", Right::None) } else { scope.clone() };
        let Some((place, owner)) = self.place(&free, kind, right).filter(|_| self.below(4) > 0)
        else {
            return match kind {
                Kind::Number => format!("{sign}tick({})", self.number(scope)),
                _ => format!("{sign}{}", self.expression(scope, kind)),
            };
        };
        *scope = scope.limited(owner, left);
        if place == format!("(*{owner})") { owner.into() } else { format!("{sign}{place}") }
    }

    fn callee(&mut self, caller: &Scope) -> Callee {
        self.callees += 1;
        let name = format!("callee{}", self.callees);
        let budget = self.budget;
        self.budget = CALLEE_SIZE;
        let callee = match self.below(8) {
            // Another listing would take the variables for bare registers.
            0..3 if self.has_variables => self.helper(&name, Right::None),
            0 => self.other_listing(&name.to_uppercase()),
            1 | 2 => self.function(&name),
            _ if !caller.has_impl => self.function(&name),
            _ => {
                let this =
                    [Right::None, Right::Read, Right::Write, Right::Write][self.rng.usize(..4)];
                self.helper(&name, this.min(caller.this))
            }
        };
        self.budget = budget;
        callee
    }

    fn helper(&mut self, name: &str, this: Right) -> Callee {
        let (receiver, path) = match this {
            Right::None => ("", format!("Self::{name}")),
            Right::Read => ("&self, ", format!("self.{name}")),
            Right::Write => ("&mut self, ", format!("self.{name}")),
        };
        let callee = Callee { path, this, parameters: self.parameters() };
        let cold = if self.below(4) == 0 { "#[cold] " } else { "" };
        let rest = self.rest_of(&callee, Scope::of_body(this, true));
        self.helpers.push((callee.clone(), format!("{cold}fn {name}({receiver}{rest}")));
        callee
    }

    fn function(&mut self, name: &str) -> Callee {
        let callee = Callee { path: name.into(), this: Right::None, parameters: self.parameters() };
        let rest =
            self.rest_of(&callee, Scope { has_impl: false, ..Scope::of_body(Right::None, true) });
        let text = format!("{LISTING_ONLY}#[algorithm({MODEL})]\nfn {name}({rest}");
        self.items.push((callee.clone(), text));
        callee
    }

    fn other_listing(&mut self, name: &str) -> Callee {
        let input = Variable {
            name: self.name(),
            kind: Kind::Number,
            right: Right::Write,
            is_reference: false,
        };
        let path = format!("{name}::default().run");
        let callee = Callee { path, this: Right::None, parameters: vec![input] };
        let text = self.listing(name, ", termination = WaitFree", |this| {
            format!(
                "fn run(&mut self, {}",
                this.rest_of(&callee, Scope::of_body(Right::Write, true))
            )
        });
        self.items.push((callee.clone(), text));
        callee
    }

    fn parameters(&mut self) -> Vec<Variable> {
        let count = self.rng.usize(..4);
        let names = self.rng.choose_multiple(NAMES, count);
        let parameter = |&name| {
            let kinds = [Kind::Number, Kind::Number, Kind::Row, Kind::Set, Kind::Register];
            let kinds = &kinds[..if self.has_variables { 3 } else { 5 }];
            let kind = kinds[self.rng.usize(..kinds.len())];
            let right = if self.below(3) > 0 { Right::Write } else { Right::Read };
            Variable {
                name,
                kind,
                right,
                is_reference: kind != Kind::Register && self.below(3) > 0,
            }
        };
        names.into_iter().map(parameter).collect()
    }

    /// Its text from the `Process` on.
    fn rest_of(&mut self, callee: &Callee, mut scope: Scope) -> String {
        let mut text = String::from("p: Process");
        for parameter @ Variable { name, kind, right, is_reference } in &callee.parameters {
            let ty = match kind {
                Kind::Set => "Registers",
                Kind::Row => "[u32; 2]",
                Kind::Register => "Register",
                _ => "u32",
            };
            let mutable = if *right == Right::Write { "mut " } else { "" };
            text += &if *is_reference {
                format!(", {name}: &{mutable}{ty}")
            } else {
                format!(", {mutable}{name}: {ty}")
            };
            scope.declare(parameter.clone());
        }
        format!("{text}) -> u32 {}\n", self.block_with_value(&scope))
    }
}
