//! The flags, columns and JSON keys that scripts rely on. Add to this file, but do not change it.

use serde_json::Value;

use crate::support::*;

#[track_caller]
fn assert_has_keys(json: &Value, keys: &str) {
    keys.split(' ').for_each(|key| assert!(json.get(key).is_some(), "{key}"));
}

#[test]
fn columns() {
    let folder = Folder::new("par a=1\ny'=-a*y\nx'=y\naux w=x\nglobal 1 x {a=2}");
    assert_eq!(header(&folder.ok("run m.ode")), "t,y,x,w");
    let sweep = folder
        .ok("sweep m.ode --vary a=1,2 --vary y=1:2:2:log --report end,min,max,events --shard 0/2");
    assert_eq!(header(&sweep), "a,y,status,y,x,y_min,x_min,y_max,x_max,events_1");
    folder.ok("region --scheme plain --method rk4 --out b.csv");
    assert_eq!(header(&folder.read("b.csv")), "island,re,im");
}

#[test]
fn json_keys() {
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
fn help_has_an_example_and_every_flag() {
    let folder = Folder::new("");
    let scheme = "set until scheme method tableau step epsilon small-step small-steps";
    let run = "rtol atol max-step max-evaluations non-negative columns out stats";
    let own = [
        ("run", format!("{run} at every plot phase")),
        ("plan", "vary error contraction margin json".into()),
        ("region", "model eigenvalue plot plot-amplification out json".into()),
        ("sweep", format!("{run} vary report jobs shard")),
    ];
    for (subcommand, flags) in own {
        let help = folder.ok(&format!("{subcommand} --help"));
        assert!(
            help.contains(&format!("Example:\n  smes {subcommand}"))
                && help.contains("not a parameter")
        );
        scheme
            .split(' ')
            .chain(flags.split(' '))
            .for_each(|flag| assert!(help.contains(&format!("--{flag} ")), "{flag}"));
    }
    assert!(
        folder.ok("--version").starts_with("smes 0.")
            && folder.ok("completions bash").contains("--small-steps")
    );
}

#[test]
fn a_sweep_has_a_status_and_atol_takes_names() {
    let folder = Folder::new("");
    folder.ok("sweep kaps.ode --vary eps=1 --atol y1=1e-9,1e-7 --stats s.json");
    assert_eq!(folder.json("s.json")["status"], "ok");
}

#[test]
fn implicit_steps() {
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
fn multirate() {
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

#[test]
fn studies() {
    let folder = Folder::new("par a=1\nr=a*y\ny'=-r\naux w=2*y\ninit y=1\n@ total=1");
    let columns = |line: &str| header(&folder.ok(line)).to_owned();
    assert_eq!(columns("run m.ode --sensitivities a,y"), "t,y,w,dy/da,dy/dy,dw/da,dw/dy");
    assert_eq!(columns("sweep m.ode --vary a=1,2 --every 0.5 --columns r"), "a,status,t,r");
    let look = "--log-x --log-y --x-limits 0.1:1 --y-limits 0.1:9 --size 400x300 --title T --legend A \
                --dashes solid,dashed,dotted,dash-dot,long --letters \
                --markers circle,square,triangle,diamond,down-triangle,cross,plus";
    for layout in ["overlay", "stacked", "heat-map"] {
        folder.ok(&format!("run m.ode --at 0.1:1:3:log --plot f.pdf --layout {layout} {look}"));
    }
    folder.ok(&format!(
        "sweep m.ode --vary a=1:2:9 --at 0:1:3 --plot f.svg --band --stats s.json {look}"
    ));
    assert_has_keys(&folder.json("s.json"), "notices");
}
