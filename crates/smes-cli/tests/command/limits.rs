//! `steady`, `reduce`, and runs with constraints.

use approx::assert_abs_diff_eq;
use serde_json::{Value, json};

use crate::support::*;

const DOSE_RESPONSE: &str = "par dose=1, k=2\nx'=dose/(1+dose)-k*x\naux twice=2*x";

#[test]
fn steady_prints_one_row_and_the_slowest_rate() {
    let folder = Folder::new(DOSE_RESPONSE);
    let outcome = folder
        .smes("steady m.ode --set dose=3 --sensitivities k --columns twice,dx/dk --stats s.json");
    assert_eq!(header(&outcome.out), "twice,dx/dk");
    assert_abs_diff_eq!(rows(&outcome.out).concat()[..], [0.75, -0.1875][..], epsilon = 1e-8);
    assert!(outcome.err.contains("slowest rate 2.0"), "{}", outcome.err);
    assert_eq!(folder.json("s.json")["slowest_rate"], 2.0);
}

#[test]
fn a_system_that_does_not_settle_gives_no_row() {
    let outcome = Folder::new("x'=1").smes("steady m.ode");
    assert!(
        outcome.status == 1 && outcome.out.is_empty() && outcome.err.contains("does not settle")
    );
}

#[test]
fn sweeps_report_steady_states_and_runs_start_from_them() {
    let folder = Folder::new(DOSE_RESPONSE);
    let curve = rows(&folder.ok("sweep m.ode --vary dose=1,3,7 --report steady"));
    assert_abs_diff_eq!(
        Vec::from_iter(curve.iter().map(|row| row[2]))[..],
        [0.25, 0.375, 0.4375][..],
        epsilon = 1e-9
    );
    let run = rows(&folder.ok("run m.ode --from-steady dose=3 --at 0,1"));
    assert_abs_diff_eq!(
        [run[0][1], run[1][1]][..],
        [0.375, 0.25 + 0.125 * (-2_f64).exp()][..],
        epsilon = 1e-6
    );
}

#[test]
fn the_command_that_reduce_prints_runs_the_reduced_model() {
    let folder = Folder::new("");
    let found: Value = folder
        .ok("reduce adaptive_control.ode --set eps=0.01 --json --plot p.svg --phase y,z")
        .parse()
        .unwrap();
    assert_eq!([&found["fast_states"], &found["slow_states"]], [&json!(["z"]), &json!(["y", "k"])]);
    assert!(folder.read("p.svg").contains("slow manifold"));
    let command = found["command"].as_str().unwrap().trim_start_matches("smes ");
    for line in [command, "run adaptive_control.ode --set eps=0"] {
        let row = &rows(&folder.ok(&format!("{line} --at 1")))[0];
        assert_abs_diff_eq!(row[1..], [0.281969535, 0.385818596, -0.10878909][..], epsilon = 2e-6);
    }
    assert!(Folder::new("x'=v\nv'=-x\ninit x=1").ok("reduce m.ode").contains("no gap"));
}

#[test]
fn a_failing_constraint_is_named_with_its_time() {
    let outcome = Folder::new("x'=-1\n0=root^2-x\nsolv root=1\ninit x=1").smes("run m.ode");
    assert!(
        outcome.status == 1
            && ["singular", "`root`", "t = "].iter().all(|word| outcome.err.contains(word)),
        "{}",
        outcome.err
    );
}
