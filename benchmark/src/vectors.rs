//! Checks that the test vectors in `ports/vectors` are current. With `UPDATE=1`, these tests rewrite them.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use lapdes_models::lapdes::Skew;
use lapdes_models::random::{FLOORS, RIGHT_EDGES};
use lapdes_protocols::{Digest, EngineKind, Entity, EntityId, Model};

use crate::{Kernel, ModelVisitor, RunOptions, Scenario, Stream, Totals};

/// `Debug` prints a float in the fewest digits that read back as the same bits.
pub fn assert_shipped(file: &str, header: &str, rows: impl IntoIterator<Item = String>) {
    let text = rows.into_iter().fold(format!("{header}\n"), |text, row| text + &row + "\n");
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../ports/vectors").join(file);
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == text, "{file} is out of date");
}

#[test]
fn draws() {
    type Draw = fn(&mut Stream) -> String;
    let draws: [(&str, Draw); 5] = [
        ("bits", |stream| stream.bits().to_string()),
        ("uniform", |stream| format!("{:?}", stream.uniform())),
        ("below_1000", |stream| stream.below(1000).to_string()),
        ("normal", |stream| format!("{:?}", stream.normal())),
        ("exponential", |stream| format!("{:?}", stream.exponential())),
    ];
    let mut rows = Vec::new();
    for (seed, entity) in [(1, 0), (u64::MAX, 999_999_999)] {
        for (name, draw) in draws {
            let mut stream = Stream::new(seed, EntityId(entity));
            // By the last, the exponential has been through its rare branches many times.
            let values = (1..=100_000).map(|count| (count, draw(&mut stream)));
            let kept = values.filter(|(count, _)| [1, 2, 3, 100_000].contains(count));
            rows.extend(kept.map(|(count, value)| format!("{seed},{entity},{name},{count},{value}")));
        }
    }
    assert_shipped("draws.csv", "seed,entity,function,call,value", rows);
}

#[test]
fn kernel() {
    let row = |(elements, operations): (usize, u64)| {
        let mut stream = Stream::new(1, EntityId(0));
        let list: Vec<_> = (0..elements).map(|_| stream.uniform()).collect();
        format!("{elements},{operations},{:?}", Kernel::default().weighted_sum(&list, operations, &mut stream).0)
    };
    let cases = [(1, 1), (3, 7), (5, 31), (1, 32), (16, 32), (16, 37), (5, 100), (35, 100), (40, 1000)];
    assert_shipped("kernel.csv", "elements,operations,sum", cases.map(row));
}

struct Listing;

impl ModelVisitor for Listing {
    type Output = String;

    fn visit<M: Model<Tally = Totals>>(self, model: &M) -> String {
        let mut entities: Vec<_> = (0..model.entities()).map(|id| Entity::build(model, EntityId(id))).collect();
        let mut pending = BTreeSet::new();
        entities.iter_mut().for_each(|entity| entity.start(model, |event| _ = pending.insert(event)).unwrap());
        let mut text = String::new();
        while let Some(event) = pending.pop_first() {
            let entity = &mut entities[event.destination().index()];
            let outcome: u64 = entity.handle(model, &event, |caused| _ = pending.insert(caused)).unwrap().into();
            let (destination, source, time) = (event.destination(), event.source(), event.time().0);
            writeln!(text, "{destination},{source},{time:?},{outcome:016x},{}", event.sequence()).unwrap();
        }
        text + &format!("# digest {}", entities.iter().map(Entity::digest).fold(Digest::default(), Digest::combine))
    }
}

#[test]
fn runs() {
    for (file, model, settings) in [
        ("run-phold.csv", "phold", "n_ent=3 end_time=12 remote=0.5"),
        (
            "run-lapdes.csv",
            "lapdes",
            "n_ent=3 s_ent=4 end_time=5 p_send=0.3 p_receive=0.5 m_ent=40 ops_ent=40 ops_sigma=0.3",
        ),
        ("run-lapdes-ties.csv", "lapdes", "n_ent=6 s_ent=1 end_time=4 p_receive=0.5 rules=simian"),
    ] {
        let mut scenario = Scenario::parse(&format!("model = '{model}'"), "test").unwrap();
        settings.split(' ').for_each(|setting| scenario.set(setting).unwrap());
        let listing = scenario.workload().unwrap().visit(&RunOptions::new(EngineKind::Sequential), Listing).unwrap();
        let header = format!("# model={model} {settings}\ndestination,source,receive_time,outcome,sequence");
        assert_shipped(file, &header, [listing]);
    }
}

#[test]
fn the_shipped_shares_are_these() {
    let row = |(p, entities, position): (f64, u32, u32)| {
        let skew = Skew::new(p, entities);
        format!("{p:?},{entities},{position},{:?},{:?}", skew.relative_share(position), skew.simian_share(position))
    };
    let cases = [0.3, 0.5, 1e-9].into_iter().flat_map(|p| [(p, 3, 0), (p, 3, 2), (p, 1000, 7), (p, 1000, 999)]);
    assert_shipped("shares.csv", "p,n,i,share,raw", cases.map(row));
}

#[test]
fn ziggurat() {
    // Nothing reads the floor of layer 0.
    let rows = (0..).zip(RIGHT_EDGES).zip(FLOORS).map(|((layer, edge), floor)| format!("{layer},{edge:?},{floor:?}"));
    assert_shipped("ziggurat.csv", "layer,edge,floor", rows);
}
