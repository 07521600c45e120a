//! Tables and JSON reports hold what the manual says they do.

use serde_json::Value;

use crate::support::*;

#[track_caller]
fn assert_has_keys(json: &Value, keys: &str) {
    keys.split(' ').for_each(|key| assert!(json.get(key).is_some(), "{key}"));
}

#[test]
fn columns_come_in_the_order_of_the_manual() {
    let folder = Folder::new("par a=1\ny'=-a*y\nx'=y\naux w=x\nglobal 1 x {a=2}");
    assert_eq!(header(&folder.ok("run m.ode")), "t,y,x,w");
    let sweep = folder
        .ok("sweep m.ode --vary a=1,2 --vary y=1:2:2:log --report end,min,max,events --shard 0/2");
    assert_eq!(header(&sweep), "a,y,status,y,x,y_min,x_min,y_max,x_max,events_1");
    folder.ok("region --scheme plain --method rk4 --out b.csv");
    assert_eq!(header(&folder.read("b.csv")), "island,re,im");
}

#[test]
fn reports_have_the_keys_that_the_manual_names() {
    let (folder, scheme) = (Folder::new(""), "scheme method step epsilon small_steps");
    folder.ok("run kaps.ode --stats s.json");
    assert_has_keys(
        &folder.json("s.json"),
        "status end_time evaluations check_evaluations steps plain_steps damped_steps",
    );
    assert_has_keys(
        &folder.json("s.json"),
        "chebyshev_steps rejected_steps small_steps fast_rates notices",
    );
    folder.ok("sweep kaps.ode --vary eps=1 --stats s.json");
    assert_has_keys(&folder.json("s.json"), "points failed evaluations check_evaluations");

    let plan = folder.ok("plan kaps.ode --scheme projective --json").parse().unwrap();
    assert_has_keys(
        &plan,
        &format!("{scheme} error contraction slow_rates fast_rates tolerated_rates stable_rates"),
    );
    assert_has_keys(&plan, "least_small_steps cost plain_cost notes command");

    let region: Value = folder.ok("region --scheme stabilized --step 1 --epsilon 0.1 --small-steps 1 --eigenvalue=-1,0 --json").parse().unwrap();
    assert_has_keys(&region["eigenvalues"][0], "re im log10_amplification status scheme");
    assert_has_keys(
        &region["schemes"][0],
        &format!("{scheme} order stable real_intervals islands"),
    );
    assert_has_keys(&region["schemes"][0]["islands"][0], "re im log10_radius");
}

#[test]
fn a_sweep_has_a_status_and_atol_takes_names() {
    let folder = Folder::new("");
    folder.ok("sweep kaps.ode --vary eps=1 --atol y1=1e-9,1e-7 --stats s.json");
    assert_eq!(folder.json("s.json")["status"], "ok");
}

#[test]
fn the_keys_of_a_multirate_plan_are_the_flags_of_its_run() {
    let folder = Folder::new("");
    let plan: Value =
        folder.ok("plan actuator.ode --scheme multirate --ticks-only --json").parse().unwrap();
    assert_eq!(plan["scheme"], "multirate");
    let flags = ["scheme", "method", "step", "epsilon", "small_steps", "targets"].map(|key| {
        format!("--{}={}", key.replace('_', "-"), plan[key].to_string().trim_matches('"'))
    });
    let pasted = plan["command"].as_str().unwrap().trim_start_matches("smes ");
    assert_eq!(folder.ok(&format!("run actuator.ode {}", flags.join(" "))), folder.ok(pasted));

    let region: Value =
        folder.ok("region --step 0.1 --targets=-1e6,-5e5+9e5i --json").parse().unwrap();
    assert_eq!(region["schemes"][0]["targets"], serde_json::json!([[-1e6, 0.0], [-5e5, 9e5]]));
    assert_eq!(region["schemes"][0]["has_every_island"], true);
}
