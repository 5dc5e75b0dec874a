//! What the property tests share.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::Value;

/// Every run tries the same cases, unless `PROPTEST_RNG_SEED` or `PROPTEST_CASES` asks for others.
pub fn seeded() -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases: 128, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Short text that is rich in what parsers look for.
pub fn awkward_text() -> impl Strategy<Value = String> + Clone {
    r#"([ab01 .,:e"'`\\\[\]{}<>\né東-]|\{\{ input \}\}|\{% raw %\}|```){0,6}"#
        .prop_map(String::from)
}

pub fn any_json() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<Option<bool>>().prop_map(Value::from),
        (-2..3).prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<u64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        awkward_text().prop_map(Value::from),
    ];
    scalar.prop_recursive(3, 16, 3, |inner| {
        let members = prop::collection::vec(("[ab é]", inner.clone()), 0..4);
        prop_oneof![
            prop::collection::vec(inner, 0..4).prop_map(Value::from),
            members.prop_map(Value::from_iter),
        ]
    })
}

/// Places at which to cut a stream.
pub fn cuts() -> impl Strategy<Value = Vec<Index>> {
    prop::collection::vec(any::<Index>(), 0..100)
}

/// The pieces between the cuts, of which some may be empty.
pub fn cut<'bytes>(bytes: &'bytes [u8], cuts: &[Index]) -> Vec<&'bytes [u8]> {
    let inner = cuts.iter().map(|cut| cut.index(bytes.len() + 1));
    let mut ends: Vec<_> = inner.chain([0, bytes.len()]).collect();
    ends.sort_unstable();
    ends.windows(2).map(|pair| &bytes[pair[0]..pair[1]]).collect()
}
