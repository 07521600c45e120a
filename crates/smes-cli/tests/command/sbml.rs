//! What the command does for SBML, which has no span and columns of its own.

use crate::support::*;

fn receptor() -> Folder {
    Folder::new(&std::fs::read_to_string(format!("{ROOT}/examples/models/receptor.xml")).unwrap())
}

#[test]
fn the_columns_are_the_concentrations_and_a_flag_gives_the_span() {
    let folder = receptor();
    let text = folder.ok("run m.ode --until 2 --sensitivities k_in");
    assert!(header(&text).starts_with("t,[Ligand],[Receptor],[Complex],[Signal],d[Ligand]/dk_in,"));
    assert_eq!([rows(&text).len(), rows(&folder.ok("run m.ode --at 1,3")).len()], [101, 2]);
    for command in ["run m.ode", "plan m.ode", "reduce m.ode", "sweep m.ode --vary k_in=1,2"] {
        let outcome = folder.smes(command);
        assert!(
            outcome.status == 2 && outcome.err.contains("--until") && outcome.err.contains("--at")
        );
    }
}

#[test]
fn a_steady_state_and_an_export_need_no_span() {
    let folder = receptor();
    // At rest, 0.1 = 0.1 R + 0.6 C, and 5000 R = 2000.6 C.
    let complex = 0.1 / (0.6 + 0.1 * 2000.6 / 5000.0);
    let found = &rows(&folder.ok("steady m.ode --columns [Complex],Signal"))[0];
    assert!((found[0] - complex).abs() < 1e-9 && (found[1] - 4.0 * complex).abs() < 1e-9);
    let swept =
        &rows(&folder.ok("sweep m.ode --vary [Ligand]=5 --report steady --columns [Complex]"))[0];
    assert!((swept[2] - complex).abs() < 1e-9);
    folder.ok("export m.ode --step 1e-4 --method rk4");
    assert!(
        folder.read("m.h").contains("#define M_SIGNAL 2")
            && folder.read("m.h").contains("M_DECAY_K")
    );
}
