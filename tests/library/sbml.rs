//! SBML, rule by rule of its specification. Expected values are exact.

use smes::Output;
use smes::model::Model;

/// MathML for a formula in prefix form, such as `(plus x (f 2))`. A word that begins with `@` is a `csymbol`.
fn math(formula: &str) -> String {
    let spaced = formula.replace('(', " ( ").replace(')', " ) ");
    let (mut text, mut open, mut words) = (String::new(), Vec::new(), spaced.split_whitespace());
    let atom = |word: &str, is_head: bool| match word {
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ if word.starts_with('@') => {
            format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{}'/>", &word[1..])
        }
        _ if is_head && word.len() > 1 || word == "pi" => format!("<{word}/>"),
        _ => format!("<ci>{word}</ci>"),
    };
    while let Some(word) = words.next() {
        text += &match word {
            "(" => match words.next().unwrap() {
                own @ ("piecewise" | "piece" | "otherwise" | "lambda" | "bvar" | "degree"
                | "logbase") => {
                    open.push(own);
                    format!("<{own}>")
                }
                head => {
                    open.push("apply");
                    format!("<apply>{}", atom(head, true))
                }
            },
            ")" => format!("</{}>", open.pop().unwrap()),
            _ => atom(word, false),
        };
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{text}</math>")
}

/// A document with these elements, each on a line of its own and in its list. Formulas stand in braces.
fn document(elements: &[&str]) -> String {
    let lists = [
        ("FunctionDefinitions", "<function"),
        ("Compartments", "<compartment"),
        ("Species", "<species "),
        ("Parameters", "<parameter"),
        ("InitialAssignments", "<initial"),
        ("Rules", "Rule"),
        ("Reactions", "<reaction"),
        ("Events", "<event "),
    ];
    let mut text = String::from(
        "<sbml xmlns='http://www.sbml.org/sbml/level2/version5' level='2' version='5'><model>",
    );
    for (list, mark) in lists {
        let own = elements.iter().filter(|it| it[..it.len().min(16)].contains(mark));
        text += &format!(
            "<listOf{list}>{}</listOf{list}>",
            String::from_iter(own.map(|it| format!("\n{it}")))
        );
    }
    let parts = text.split(['{', '}']).enumerate();
    parts.map(|(at, it)| if at % 2 == 1 { math(it) } else { it.into() }).collect::<String>()
        + "</model></sbml>"
}

fn read(elements: &[&str]) -> Model {
    Model::parse(document(elements)).unwrap()
}

/// The named columns at a time.
fn at<const N: usize>(model: &Model, t: f64, names: [&str; N]) -> [f64; N] {
    let model = names.iter().fold(model.clone(), |model, name| model.with_output(name).unwrap());
    let mut problem = model.problem().span(0.0..=t).output(Output::End);
    let mut row = problem.solve().unwrap().end_state().clone();
    row.extend(problem.system_mut().outputs(t, &row.clone()));
    names.map(|name| row[model.column_index(name).unwrap()])
}

#[track_caller]
fn assert_near<const N: usize>(found: [f64; N], exact: [f64; N]) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-5 * (0.1 + b.abs());
    assert!(found.iter().zip(&exact).all(is_near), "{found:?} is not {exact:?}");
}

fn with(model: &Model, name: &str, value: f64) -> Model {
    let mut model = model.clone();
    model.set(name, value).unwrap();
    model
}

fn variable(name: &str, value: f64) -> String {
    format!("<parameter id='{name}' value='{value}' constant='false'/>")
}

/// `parts` are the trigger and what follows it, and `changes` pairs of a name and its formula.
fn event(attributes: &str, parts: &str, changes: &[(&str, &str)]) -> String {
    let change = |(name, value): &(_, _)| {
        format!("<eventAssignment variable='{name}'>{{{value}}}</eventAssignment>")
    };
    let changes = String::from_iter(changes.iter().map(change));
    format!(
        "<event {attributes}>{parts}<listOfEventAssignments>{changes}</listOfEventAssignments></event>"
    )
}

fn when(trigger: &str, changes: &[(&str, &str)]) -> String {
    event("", &format!("<trigger>{{{trigger}}}</trigger>"), changes)
}

const CELL: &str = "<compartment id='C' size='2'/>";
const S: &str = "<species id='S' compartment='C' initialConcentration='3'/>";
const DECAY: &str = "<reaction id='R'><listOfReactants><speciesReference species='S'/></listOfReactants><kineticLaw>\
    {(times k S)}<listOfParameters><parameter id='k' value='1'/></listOfParameters></kineticLaw></reaction>";

#[test]
fn a_law_gives_amount_per_time_and_a_local_parameter_hides_a_global_one() {
    let model = read(&[CELL, S, DECAY, "<parameter id='k' value='99'/>"]);
    let left = 3.0 * (-0.5_f64).exp();
    assert_near(
        at(&model, 1.0, ["[S]", "S", "R", "R.k", "k"]),
        [left, 2.0 * left, left, 1.0, 99.0],
    );
    assert_near(at(&with(&model, "R.k", 2.0), 1.0, ["[S]"]), [3.0 / 1_f64.exp()]);
    assert!(model.clone().set("s", 1.0).is_err() && model.span().end().is_nan());
    assert!(model.problem().solve().unwrap_err().to_string().contains("span"));
}

#[test]
fn a_species_is_set_in_either_form_and_initial_assignments_follow() {
    let derived = "<initialAssignment symbol='p'>{(times 10 S)}</initialAssignment>";
    let model = read(&[CELL, S, DECAY, "<parameter id='p'/>", derived]);
    let start = |model: &Model| at(model, 0.0, ["S", "[S]", "p"]);
    assert_near(start(&with(&model, "S", 8.0)), [8.0, 4.0, 40.0]);
    assert_near(start(&with(&with(&model, "S", 8.0), "[S]", 1.0)), [2.0, 1.0, 10.0]);
    assert_near(start(&with(&model, "C", 5.0)), [15.0, 3.0, 30.0]);
    assert_near(start(&with(&model, "p", 7.0)), [6.0, 3.0, 7.0]);
    let model = model.with_sensitivities(["S", "[S]", "R.k"]).unwrap();
    let decayed = (-0.5_f64).exp();
    assert_near(
        at(&model, 1.0, ["d[S]/dS", "d[S]/d[S]", "dS/dR.k", "dp/dS"]),
        [decayed / 2.0, decayed, -3.0 * decayed, 5.0],
    );
}

#[test]
fn amounts_stay_as_a_compartment_changes() {
    let held = "<species id='B' compartment='C' initialAmount='4' boundaryCondition='true'/>";
    let ruled = "<species id='U' compartment='C' initialConcentration='1'/>";
    let rules = ["<rateRule variable='C'>{1}</rateRule>", "<rateRule variable='U'>{2}</rateRule>"];
    let rate = "<assignmentRule variable='r'>{(@rateOf S)}</assignmentRule>";
    let model = read(&[CELL, S, DECAY, held, ruled, rules[0], rules[1], &variable("r", 0.0), rate]);
    // S′ = −S / (2 + t), so [S] = 12 / (2 + t)².
    assert_near(at(&model, 2.0, ["S", "[S]", "[B]", "[U]", "r"]), [3.0, 0.75, 1.0, 5.0, -0.375]);
    let doubled = read(&[CELL, S, &when("(geq @time 1)", &[("C", "4")])]);
    assert_near(at(&doubled, 2.0, ["S", "[S]"]), [6.0, 1.5]);
}

#[test]
fn stoichiometries_and_conversion_factors_scale_what_reactions_make() {
    let making = "<reaction id='R'><listOfProducts><speciesReference id='n' species='S' stoichiometry='2'/>\
        <speciesReference species='S'><stoichiometryMath>{@time}</stoichiometryMath></speciesReference>\
        </listOfProducts><kineticLaw>{1}</kineticLaw></reaction>";
    let species = "<species id='S' compartment='C' initialAmount='0' conversionFactor='f'/>";
    let model = read(&[CELL, species, making, "<parameter id='f' value='3'/>"]);
    assert_near(at(&model, 2.0, ["S", "n"]), [3.0 * (4.0 + 2.0), 2.0]);
    assert_near(at(&with(&model, "n", 0.0), 2.0, ["S"]), [6.0]);
}

#[test]
fn algebraic_rules_find_their_variables() {
    // The first could take x or y, and the second needs x.
    let rules = [
        "<algebraicRule>{(minus (plus x y) @time)}</algebraicRule>",
        "<algebraicRule>{(minus (times 2 x) 6)}</algebraicRule>",
    ];
    let reader = "<initialAssignment symbol='p'>{y}</initialAssignment>";
    let model = read(&[
        &variable("x", 0.0),
        &variable("y", 0.0),
        "<parameter id='p'/>",
        rules[0],
        rules[1],
        reader,
    ]);
    assert_near(at(&model, 5.0, ["x", "y", "p"]), [3.0, 2.0, -3.0]);
    let cubic =
        read(&[&variable("x", 1.0), "<algebraicRule>{(minus (power x 3) 8)}</algebraicRule>"]);
    assert_near(at(&cubic, 1.0, ["x"]), [2.0]);
    let boundary =
        "<species id='B' compartment='C' initialConcentration='5' boundaryCondition='true'/>";
    assert_near(
        at(
            &read(&[CELL, boundary, S, "<algebraicRule>{(minus B S)}</algebraicRule>"]),
            1.0,
            ["[S]"],
        ),
        [5.0],
    );
}

#[test]
fn the_operators_of_mathml_have_their_values() {
    let function =
        "<functionDefinition id='f'>{(lambda (bvar x) (bvar y) (minus x y))}</functionDefinition>";
    for (formula, exact) in [
        ("(plus (plus) (times) (max 1 3 2) (min 4))", 8.0),
        ("(f 1 (f 5 2))", -2.0),
        ("(plus (root 9) (root (degree 3) 8) (log 100) (log (logbase 2) 8))", 10.0),
        ("(plus (times 10 (quotient -7 2)) (rem -7 2))", -31.0),
        ("(plus (ceiling -1.5) (floor -1.5) (factorial 5))", 117.0),
        ("(plus (lt 1 2 3) (lt 1 3 2) (xor 1 2 3) (implies 0 0) (and) (or) (not 5))", 4.0),
        ("(piecewise (piece 1 (gt 1 2)) (piece 2 (eq 2 2)) (otherwise 3))", 2.0),
        (
            "(plus (sec pi) (arcsec -1) (arccot 1) (coth 1))",
            1.25 * std::f64::consts::PI - 1.0 + 1.0 / 1_f64.tanh(),
        ),
        (
            "(plus (arcsinh -1e9) (arccosh 2) (arctanh 0.5) (arccsch 2))",
            (-1e9_f64).asinh() + 2_f64.acosh() + 0.5_f64.atanh() + 0.5_f64.asinh(),
        ),
        ("(times 1e17 (plus (arcsinh 1e-17) (arctanh 1e-17)))", 2.0),
        ("(divide @avogadro 1e23)", 6.02214179),
    ] {
        let rule = format!("<assignmentRule variable='x'>{{{formula}}}</assignmentRule>");
        assert_near(at(&read(&[function, &variable("x", 0.0), &rule]), 0.0, ["x"]), [exact]);
    }
    let numbers = "<assignmentRule variable='x'><math><apply><plus/><cn type='rational'>1<sep/>4</cn>\
        <semantics><cn type='e-notation'> 2 <sep/> 1 </cn></semantics></apply></math></assignmentRule>";
    assert_near(at(&read(&[&variable("x", 0.0), numbers]), 0.0, ["x"]), [20.25]);
}

#[test]
fn an_annotated_function_stands_for_rate_of() {
    let function = "<functionDefinition id='f'><annotation><symbols definition='http://en.wikipedia.org/wiki/Derivative'/>\
        </annotation>{(lambda (bvar x) NaN)}</functionDefinition>";
    let model = read(&[
        function,
        CELL,
        S,
        DECAY,
        &variable("r", 0.0),
        "<assignmentRule variable='r'>{(f S)}</assignmentRule>",
    ]);
    assert_near(at(&model, 0.0, ["r"]), [-1.5]);
}

#[test]
fn delayed_events_overlap_and_take_their_values_when_they_say() {
    let trigger = "<trigger>{(gt (sin (times 2 pi @time)) 0.5)}</trigger><delay>{2.5}</delay>";
    for (attribute, first) in [("true", 1.0 / 12.0), ("false", 2.5 + 1.0 / 12.0)] {
        let changes = [("x", "@time"), ("n", "(plus n 1)")];
        let delayed = event(&format!("useValuesFromTriggerTime='{attribute}'"), trigger, &changes);
        let model = read(&[&variable("x", 0.0), &variable("n", 0.0), &delayed]);
        assert_near(at(&model, 2.5, ["x", "n"]), [0.0, 0.0]);
        assert_near(
            at(&model, 3.7, ["x", "n"]),
            [first + 1.0, if first < 1.0 { 1.0 } else { 2.0 }],
        );
    }
}

#[test]
fn a_trigger_that_falls_cancels_an_event_unless_that_is_persistent() {
    for (persistent, x) in [("true", 1.0), ("false", 0.0)] {
        let trigger = format!(
            "<trigger persistent='{persistent}'>{{(lt 1 @time 1.001)}}</trigger><delay>{{1}}</delay>"
        );
        assert_near(
            at(&read(&[&variable("x", 0.0), &event("", &trigger, &[("x", "1")])]), 50.0, ["x"]),
            [x],
        );
    }
}

#[test]
fn priorities_order_events_and_those_that_they_trigger() {
    let digit = |trigger: &str, priority: i32, digit: i32| {
        let parts = format!("<trigger>{{{trigger}}}</trigger><priority>{{{priority}}}</priority>");
        event(
            "useValuesFromTriggerTime='false'",
            &parts,
            &[("x", &format!("(plus (times 10 x) {digit})"))],
        )
    };
    let events =
        [digit("(geq @time 1)", 1, 3), digit("(geq @time 1)", 5, 1), digit("(gt x 0)", 2, 2)];
    let model = read(&[&variable("x", 0.0), &events[0], &events[1], &events[2]]);
    assert_near(at(&model, 1.0, ["x"]), [123.0]);
    // In a tie, each is as likely to come last.
    let tied = ["1", "0"].map(|it| {
        event(
            "",
            "<trigger>{(gt (sin @time) 0.5)}</trigger><priority>{0}</priority>",
            &[("n", &format!("(plus n {it})"))],
        )
    });
    let [wins] =
        at(&read(&[&variable("n", 0.0), &tied[0], &tied[1]]), 400.0 * std::f64::consts::TAU, ["n"]);
    assert!((160.0..240.0).contains(&wins), "{wins}");
}

#[test]
fn a_trigger_that_starts_false_can_fire_at_the_start() {
    for (initial, x) in [("false", 1.0), ("true", 0.0)] {
        let trigger = format!("<trigger initialValue='{initial}'>{{(geq @time 0)}}</trigger>");
        let model = read(&[&variable("x", 0.0), &event("", &trigger, &[("x", "1")])]);
        assert_near([at(&model, 0.0, ["x"])[0], at(&model, 1.0, ["x"])[0]], [x, x]);
        assert!(model.problem().span(1.0..=2.0).solve().unwrap_err().to_string().contains("t = 0"));
    }
}

#[test]
fn an_equality_triggers_where_its_sides_meet() {
    let falling = "<rateRule variable='y'>{-1}</rateRule>";
    for (trigger, time) in [
        ("(eq @time 2)", 2.0),
        ("(and (eq (rem @time 3) 1) (gt @time 2))", 4.0),
        ("(geq (minus @time 5) 0)", 5.0),
        ("(leq (rem @time 4) 0)", 4.0),
        ("(eq y 0)", 3.0),
        ("(and (gt @time 0) (eq y 1.5))", 1.5),
    ] {
        let model = read(&[
            &variable("x", 0.0),
            &variable("y", 3.0),
            falling,
            &when(trigger, &[("x", "(plus x @time)")]),
        ]);
        assert_near(at(&model, 5.0, ["x"]), [time]);
    }
}

#[test]
fn sensitivities_follow_a_delay() {
    let dose = event("", "<trigger>{(lt S 2)}</trigger><delay>{d}</delay>", &[("x", "@time")])
        .replace("<event ", "<event useValuesFromTriggerTime='false' ");
    let model =
        read(&[CELL, S, DECAY, &variable("x", 0.0), "<parameter id='d' value='1'/>", &dose]);
    let model = model.with_sensitivities(["d", "R.k"]).unwrap();
    let crossing = 2.0 * 1.5_f64.ln();
    assert_near(at(&model, 3.0, ["x", "dx/dd", "dx/dR.k"]), [crossing + 1.0, 1.0, -crossing]);
}

#[test]
fn events_that_converge_are_passed_with_a_notice_and_an_endless_cascade_fails() {
    // The gap between x and y halves with each reset, and closes at t = 1.
    let rules = ["<rateRule variable='x'>{1}</rateRule>", "<rateRule variable='y'>{-1}</rateRule>"];
    let model = read(&[
        &variable("x", 0.0),
        &variable("y", 1.0),
        rules[0],
        rules[1],
        &when("(gt x y)", &[("x", "0")]),
    ]);
    let solution = model.problem().span(0.0..=2.0).solve().unwrap();
    assert!(
        (solution.end_state()[0] - 1.0).abs() < 1e-4
            && solution.stats().to_string().contains("ever faster")
    );
    let flips = [
        when("(geq @time 1)", &[("x", "1")]),
        when("(gt x 0)", &[("x", "-1")]),
        when("(lt x 0)", &[("x", "1")]),
    ];
    let model = read(&[&variable("x", 0.0), &flips[0], &flips[1], &flips[2]]);
    assert!(
        model.problem().span(0.0..=2.0).solve().unwrap_err().to_string().contains("without end")
    );
}

#[test]
fn a_bouncing_ball_never_falls_through_its_floor() {
    let rules = ["<rateRule variable='y'>{v}</rateRule>", "<rateRule variable='v'>{-2}</rateRule>"];
    let bounce = ("v", "(times -0.5 v)");
    for event in [
        when("(lt y 0)", &[bounce]),
        when("(and (leq y 0) (lt v 0))", &[bounce]),
        when("(lt y 0)", &[bounce, ("y", "0")]),
        when("(lt y 0)", &[bounce, ("y", "(minus y)")]),
    ] {
        let model = read(&[&variable("y", 1.0), &variable("v", 0.0), rules[0], rules[1], &event]);
        // The flights take 1, 1, 1/2, 1/4, ...
        match smes::Error::from(model.problem().span(0.0..=5.0).solve().unwrap_err()) {
            smes::Error::EventsPileUp { time, .. } => assert_near([time], [3.0]),
            other => panic!("{other:?} with {event}"),
        }
    }
}

#[test]
fn a_hose_that_switches_ever_faster_between_two_leaking_tanks_fails() {
    let rules = [
        "<rateRule variable='x'>{(minus (times 1.5 u) 1)}</rateRule>",
        "<rateRule variable='y'>{(minus 0.5 (times 1.5 u))}</rateRule>",
    ];
    let values = [variable("x", 1.0), variable("y", 1.0), variable("u", 0.0)];
    let events = [when("(lt x 0)", &[("u", "1")]), when("(lt y 0)", &[("u", "0")])];
    let elements = Vec::from_iter(values.iter().chain(&events).map(String::as_str).chain(rules));
    // Together they hold 2, and lose 0.5 in a unit of time.
    match smes::Error::from(read(&elements).problem().span(0.0..=6.0).solve().unwrap_err()) {
        smes::Error::EventsPileUp { time, .. } => assert!((time - 4.0).abs() < 1e-3),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_run_from_a_steady_state_takes_its_inputs_from_the_file() {
    let lag = "<rateRule variable='x'>{(minus u x)}</rateRule>";
    let model =
        read(&[&variable("x", 0.0), &variable("u", 1.0), lag, &when("(gt x 99)", &[("u", "0")])]);
    assert_near(
        model.problem_from_steady([("u", 4.0)]).unwrap().initial_state()[..].try_into().unwrap(),
        [4.0, 1.0],
    );
}

#[test]
fn a_run_from_a_steady_state_gets_a_dose_at_its_start_or_refuses_one_that_it_would_lose() {
    let lag = "<rateRule variable='x'>{(minus 1 x)}</rateRule>";
    let dose = event(
        "",
        "<trigger initialValue='false'>{(geq @time T)}</trigger>",
        &[("x", "(plus x D)")],
    );
    let values = [variable("x", 0.0), variable("D", 10.0), variable("T", 0.0)];
    let model = read(&[&values[0], &values[1], &values[2], lag, &dose]);
    assert_near([model.problem_from_steady([("D", 0.0)]).unwrap().initial_state()[0]], [11.0]);
    // It comes later if T does, but no sooner than the start.
    assert!(model.with_sensitivities(["T"]).unwrap().problem().span(0.0..=1.0).solve().is_err());

    let model = read(&[
        &values[0],
        &values[1],
        lag,
        "<initialAssignment symbol='x'>{D}</initialAssignment>",
    ]);
    assert!(model.problem_from_steady([("D", 0.0)]).unwrap_err().to_string().contains("only sets"));
}

#[test]
fn an_attribute_of_another_namespace_is_passed_over() {
    let model = read(&["<parameter id='k' xmlns:q='urn:q' q:value='9' value='0.6'/>"]);
    assert_eq!(at(&model, 1.0, ["k"]), [0.6]);
}

#[test]
fn what_is_wrong_or_out_of_scope_is_refused_with_its_line() {
    let rule = |formula: &str| {
        document(&[
            &variable("x", 0.0),
            &format!("<assignmentRule variable='x'>{{{formula}}}</assignmentRule>"),
        ])
    };
    let plain = document(&[CELL, S, DECAY]);
    let package =
        |name: &str| format!("xmlns:p='http://www.sbml.org/sbml/level3/version1/{name}/version1'");
    let recursive = "<functionDefinition id='f'>{(lambda (bvar x) (f x))}</functionDefinition>";
    for (text, line, word) in [
        (rule("(@delay 1 2)"), 3, "`delay`"),
        (rule("y"), 3, "`y` is not defined"),
        (rule("(plus x 1)"), 3, "cycle"),
        (rule("(gamma 1)"), 3, "`gamma`"),
        (rule(&format!("{}1{}", "(minus ".repeat(20_000), ")".repeat(20_000))), 3, "10000 levels"),
        (
            document(&[
                recursive,
                &variable("x", 0.0),
                "<rateRule variable='x'>{(f x)}</rateRule>",
            ]),
            2,
            "calls itself",
        ),
        (document(&[&variable("x", 0.0), "<algebraicRule>{1}</algebraicRule>"]), 3, "no variable"),
        (plain.replace("level='2'", "level='1'"), 1, "level 1"),
        (
            plain.replace("<sbml", &format!("<sbml {} p:required='true'", package("comp"))),
            1,
            "hierarchical",
        ),
        (
            plain.replace("<model>", &format!("<model><p:listOfObjectives {}/>", package("fbc"))),
            1,
            "flux balance",
        ),
        (plain.replace("id='R'", "id='R' fast='true'"), 4, "fast"),
        (plain.replace(" value='1'", ""), 4, "`R.k` has no value"),
        (plain.replace("'3'", "'3,5'"), 3, "no number"),
        (plain.replace("listOfReactants", "listOfReactant"), 4, "`listOfReactant`"),
        (plain.replace("</kineticLaw>", ""), 4, "XML"),
        (format!("<!DOCTYPE s [<!ENTITY e SYSTEM 'e.txt'>]>{plain}"), 1, "DOCTYPE"),
    ] {
        let error = Model::parse(text).unwrap_err();
        assert!(error.line() == Some(line) && error.message().contains(word), "{word}: {error}");
    }
}

#[test]
fn what_has_no_value_and_no_effect_gets_a_warning() {
    let model = read(&[
        "<compartment id='C'/>",
        S,
        DECAY,
        "<species id='U' compartment='C'/>",
        "<rateRule variable='C'/>",
    ]);
    assert_near(at(&model, 1.0, ["[S]", "[U]"]), [3.0 / 1_f64.exp(), 0.0]);
    assert_eq!(Vec::from_iter(model.warnings().iter().filter_map(|it| it.line())), [5, 2, 4]);
}

#[test]
fn a_file_reads_as_it_was_saved() {
    let text = format!("\n <?xml version='1.0' encoding='UTF-16'?>{}", document(&[CELL, S, DECAY]))
        .replace('\n', "\r\n");
    let wide = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
    assert_near(at(&Model::parse(wide).unwrap(), 2.0, ["[S]"]), [3.0 / 1_f64.exp()]);
}

#[test]
fn a_concentration_that_has_died_away_stays_small() {
    let model = with(&read(&[CELL, S, DECAY]), "R.k", 4.0);
    let solution = model.problem().span(0.0..=100.0).output(Output::Every(1.0)).solve().unwrap();
    assert!(solution.states()[15..].iter().all(|x| x[0].abs() < 6e-8));
}

#[test]
fn an_algebraic_rule_holds_between_events_and_keeps_its_sign() {
    let rule =
        "<algebraicRule>{(minus (plus z (divide (times 5 z) (plus 1 z))) T)}</algebraicRule>";
    let events = [when("(geq @time 1)", &[("T", "1")]), when("(lt T 2)", &[("n", "z")])];
    let model = read(&[
        &variable("z", 90.0),
        &variable("T", 100.0),
        &variable("n", 0.0),
        rule,
        &events[0],
        &events[1],
    ]);
    assert_near(at(&model, 2.0, ["z", "n"]), [(29_f64.sqrt() - 5.0) / 2.0; 2]);
}

#[test]
fn a_state_that_is_named_for_a_steady_state_starts_from_its_own_value() {
    let model = read(&[CELL, S, DECAY]);
    assert_near([model.problem_from_steady([("S", 0.0)]).unwrap().initial_state()[0]], [3.0]);
}
