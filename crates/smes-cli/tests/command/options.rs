//! `--atol` by name, `--explicit`, and a model's `trans`.

use crate::support::*;

#[test]
fn atol_takes_names_and_a_bare_number_for_the_rest() {
    let folder = Folder::new("v'=0\nc'=1e-9*cos(t)\n@ total=20");
    let run = |atol: &str| folder.ok(&format!("run m.ode --at 20 --atol {atol}"));
    let is_accurate = |atol: &str| (rows(&run(atol))[0][2] / 1e-9 - 20_f64.sin()).abs() < 1e-4;
    for atol in ["c=1e-16", "C=1e-16,1", "1,c=1e-16", "v=1,1e-16"] {
        assert!(is_accurate(atol), "{atol}");
    }
    assert_eq!(run("c=1,1e-16"), run("1"));
    assert_eq!(run("v=1"), folder.ok("run m.ode --at 20"));
    for (atol, expected) in [
        ("cc=1", "did you mean"),
        ("c=1,C=2", "twice"),
        ("1,5", "comma"),
        ("c=", "number"),
        ("c=-1", "is -1"),
        ("c=0 --rtol 0", "is 0"),
    ] {
        let outcome = folder.smes(&format!("run m.ode --atol {atol}"));
        assert!(outcome.status == 2 && outcome.err.contains(expected), "{atol}: {}", outcome.err);
    }
}

/// The expected times are those of `xppaut -silent`.
#[test]
fn trans_counts_the_distance_from_zero() {
    let all = [-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0];
    for (trans, expected) in
        [("", &all[..]), (",trans=-1", &all), (",trans=1", &[-2.0, -1.5, -1.0, 1.0, 1.5, 2.0])]
    {
        let text = Folder::new(&format!("x'=1\n@ t0=-2,total=4,dt=0.5{trans}")).ok("run m.ode");
        assert_eq!(rows(&text).iter().map(|row| row[0]).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn explicit_rules_out_implicit_steps() {
    let folder = Folder::new("");
    for (flag, has_any) in [("", true), ("--explicit", false), ("--explicit --method dp5", false)] {
        folder.ok(format!("run hires.ode --stats s.json {flag}").trim());
        for key in ["implicit_steps", "jacobians", "factorizations"] {
            assert_eq!(folder.json("s.json")[key].as_u64().map(|count| count > 0), Some(has_any));
        }
    }
    folder.ok("sweep kaps.ode --vary eps=1 --explicit");
}

#[test]
fn a_table_beside_the_model_serves_every_subcommand_and_is_never_overwritten() {
    let folder = Folder::new("table u u.csv\npar a=1\nx'=a*z\nz'=(u(t)-z)/1e-6\n@ total=4");
    let table = "t;u\n0;0\n1,5;3\n3;0\n";
    std::fs::write(folder.0.path().join("u.csv"), table).unwrap();
    let swept = rows(&folder.ok("sweep m.ode --vary a=1,2 --sensitivities a --columns x,dx/da"));
    assert!((swept[1][2] - 9.0).abs() < 1e-4 && (swept[1][3] - 4.5).abs() < 1e-4, "{swept:?}");
    assert!(folder.ok("plan m.ode").contains("smes run"));
    assert_eq!(folder.smes("run m.ode --out u.csv").status, 2);
    assert_eq!(folder.read("u.csv"), table);
}

#[test]
fn breakpoints_and_the_first_step_end_steps() {
    let folder = Folder::new("x'=1\n@ total=1");
    let steps = |flags: &str| {
        folder.ok(&format!("run m.ode --stats s.json {flags}"));
        folder.json("s.json")["steps"].as_u64()
    };
    assert_eq!(steps("--first-step 1"), Some(1));
    assert_eq!(steps("--first-step 1 --breakpoints 0.2,0.7"), Some(3));
}

#[test]
fn a_name_cannot_be_both_set_and_varied() {
    let outcome = Folder::new("par a=1\nx'=a").smes("sweep m.ode --set A=2 --vary a=1:2:2");
    assert!(outcome.status == 2 && outcome.err.contains("--set"), "{}", outcome.err);
}
