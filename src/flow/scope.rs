//! What the expressions of one execution can see.

use std::collections::BTreeMap;

use minijinja::{Environment, UndefinedBehavior};
use serde_json::Value;

use super::filters;
use super::values::{Budget, from_json};

/// One unit pays for an instruction, or for 64 bytes that an operator makes or reads.
const FUEL: u64 = 4_000_000;

pub struct Scope {
    environment: Environment<'static>,
    names: BTreeMap<&'static str, minijinja::Value>,
    steps: BTreeMap<String, minijinja::Value>,
    budget: Budget,
}

impl Scope {
    pub fn new(budget: Budget) -> Self {
        let mut environment = Environment::empty();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_fuel(Some(FUEL));
        filters::install(&mut environment, &budget);
        Self {
            environment,
            names: BTreeMap::new(),
            steps: BTreeMap::new(),
            budget,
        }
    }

    pub fn set(&mut self, name: &'static str, value: &Value) {
        self.names.insert(name, from_json(value));
    }

    pub fn set_step(&mut self, id: &str, result: &Value) {
        self.steps.insert(id.to_owned(), from_json(result));
        self.names.insert("steps", self.steps.clone().into());
    }

    pub fn has_step(&self, id: &str) -> bool {
        self.steps.contains_key(id)
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    pub fn evaluate(&self, source: &str) -> Result<minijinja::Value, minijinja::Error> {
        let expression = self.environment.compile_expression(source)?;
        expression.eval(self.names.clone())
    }
}
