//! What an event's action sees, and where a `global 0` parts from XPPAUT.

use super::{assert_ends, warnings_of};

#[test]
fn an_elastic_collision_keeps_momentum_and_energy() {
    let text = "par m1=1, m2=3\nvc=(m1*v1+m2*v2)/(m1+m2)\nx1'=v1\nx2'=v2\nv1'=0\nv2'=0\n\
                init x2=.5, v1=1\nglobal 1 x1-x2 {v1=2*vc-v1; v2=2*vc-v2}";
    assert_ends(text, &[0.25, 0.75, -0.5, 0.5]);
}

#[test]
fn fixed_quantities_keep_their_values_through_an_action_and_states_do_not() {
    // The values are XPPAUT's.
    let cases = [
        ("y=k;z=x*2", [6.0, 20.0]),
        ("y=m;z=same", [7.0, 3.0]),
        ("y=f(1);z=f(k)", [16.0, 66.0]),
        ("y=shift(k,1);z=shift(y,-1)", [7.0, 10.0]),
        ("y=shift(k,x-9);z=sum(1,x)of(k)", [7.0, 60.0]),
    ];
    for (action, [y, z]) in cases {
        let text = format!(
            "x'=0\ny'=0\nz'=0\ninit x=3\nk=x*2\nm=k+1\nsame=x\nf(u)=k+u*x\n\
             global 1 t-.505 {{x=10;{action}}}"
        );
        assert_ends(&text, &[10.0, y, z]);
    }
    // Each firing holds the values of its own moment.
    assert_ends("x'=0\ny'=0\nk=x+1\nglobal -1 cos(20*t) {x=k;y=y+k}", &[3.0, 6.0]);
}

#[test]
fn a_global_0_is_warned_of_unless_it_acts_as_in_xppaut() {
    let warnings = |lines: &str| warnings_of(&format!("x'=1\ny'=0\npar a=1\n{lines}"));
    for (lines, expected) in [
        ("global 0 x {y=1}", "only if it is exactly zero"),
        ("global 0 t-.505 {y=1}", "lands exactly"),
        ("global 0 t+.505 {y=1}\n@ dt=-.1", "lands exactly"),
        ("global 0 sin(10*t) {y=1}", "lands exactly"),
        ("global 0 a-1 {y=1}", "again and again"),
        ("global 0 t-1 {y=1}\n@ t0=1", "t0 is 1 or more"),
        ("k=2*a\nglobal 0 t {y=k}", "still 0"),
        ("k=t+5\nglobal 0 k {y=1}", "still 0"),
        ("global 0 t {y=y+1}", "twice"),
        ("global 0 t {a=5; y=a}", "twice"),
    ] {
        assert!(warnings(lines).contains(expected), "{lines}");
    }
    for lines in [
        "global 0 t {x=2; y=x}",
        "!k=2*a\nglobal 0 t {y=k}",
        "global 0 t+2 {y=1}\n@ t0=-2",
        "global 0 t {y=1}\n@ t0=1",
        "global 0 a {y=1}",
    ] {
        assert_eq!(warnings(lines), "", "{lines}");
    }
}
