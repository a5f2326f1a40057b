//! Accesses, to bare registers or to named variables.

use crate::Generator;
use crate::scope::Scope;

/// The option that declares the named variables, and what stands for them in plain Rust.
pub const SHARED: &str = ", shared(turn: u32 = 1, level: [u32; 2] = 1)";
pub const PLAIN_SHARED: &str =
    "const turn: Variable = Variable(0); const level: [Variable; 2] = [Variable(1), Variable(2)];";

impl Generator {
    /// Whether the code may have registers and sets of them.
    pub fn has_registers(&self, scope: &Scope) -> bool {
        scope.may_access && !self.has_variables
    }

    fn variable(&mut self, scope: &Scope) -> String {
        match self.below(3) {
            0 => "turn".into(),
            _ => format!("level[{} as usize % 2]", self.operand(scope)),
        }
    }

    /// A read, as a number, that needs nothing from its scope.
    pub fn simple_read(&self) -> &'static str {
        if self.has_variables { "p.read(turn)" } else { "n(p.read(p.local(2)))" }
    }

    /// A read, as a number.
    pub fn read(&mut self, scope: &Scope) -> String {
        if self.has_variables {
            format!("p.read({})", self.variable(scope))
        } else {
            format!("n(p.read({}))", self.register(scope))
        }
    }

    pub fn write(&mut self, scope: &Scope) -> String {
        if self.has_variables {
            format!("p.write({}, {});", self.variable(scope), self.number(scope))
        } else {
            format!("p.write({}, {});", self.register(scope), self.word(scope))
        }
    }

    pub fn swap(&mut self, scope: &Scope) -> String {
        if self.has_variables {
            let variable = self.variable(scope);
            format!("p.swap({variable}, {}, {})", self.number(scope), self.number(scope))
        } else {
            format!("p.swap({}, {}, EMPTY)", self.register(scope), self.word(scope))
        }
    }

    /// A compare-and-exchange, as a number.
    pub fn exchange(&mut self, scope: &Scope) -> String {
        if self.has_variables {
            format!("p.exchange({}, {}, 0)", self.variable(scope), self.number(scope))
        } else {
            format!("n(p.exchange({}, {}, EMPTY))", self.register(scope), self.word(scope))
        }
    }
}
