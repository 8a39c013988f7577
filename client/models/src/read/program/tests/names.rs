use super::super::looks_unnamed;
use super::*;

fn shared(program: &Program) -> Vec<Option<&str>> {
    (0..program.columns.len()).map(|column| program.shared_name(column)).collect()
}

#[test]
fn a_column_that_carries_the_constant_is_folded_into_it() {
    let by_row = "ROWS\n N o\n E c_e_ONE_VAR_CONSTANT\nCOLUMNS\n a o 2\n ONE_VAR_CONSTANT o 4.5\n \
        ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1\nRHS\n RHS c_e_ONE_VAR_CONSTANT 1\nENDATA";
    for read in [
        mps(by_row),
        lp("min\n 2 a + 4.5 ONE_VAR_CONSTANT\nbounds\n 1 <= ONE_VAR_CONSTANT <= 1\nend"),
        lp("min\n 2 a + 4 Constant + 0.5\nbounds\n Constant = 1\nend"),
    ] {
        let read = read.unwrap();
        assert_eq!(shared(&read), [Some("a"), None]);
        assert_eq!(
            (read.constant, read.linear, read.lower[1], read.upper[1]),
            (4.5, vec![2.0, 0.0], 1.0, 1.0)
        );
    }
    let own = lp("min\n 4 Constant\nend").unwrap();
    assert_eq!((own.constant, shared(&own)), (0.0, vec![Some("Constant")]));
}

#[test]
fn dummies_and_the_slacks_of_ranges_are_not_shared() {
    let read = lp("min\n __dummy\nst\n cap: a + Rgb - Rgcap = 3\nend").unwrap();
    assert_eq!(shared(&read), [None, Some("a"), Some("Rgb"), None]);
}

#[test]
fn a_position_is_dropped_only_where_it_is_one() {
    for (sum, expected) in [
        ("a(x)#0 + b#7", ["a(x)", "b"]),
        ("plant#1 + plant#2", ["plant#1", "plant#2"]),
        ("plant#1 + mine#1", ["plant#1", "mine#1"]),
        ("plant#1 + coal", ["plant#1", "coal"]),
        ("a#1 + a#1#2", ["a", "a#1#2"]),
    ] {
        assert_eq!(shared(&lp(format!("min\n {sum}\nend")).unwrap()), expected.map(Some));
    }
}

#[test]
fn numbered_names_are_told_from_chosen_ones() {
    for name in ["x0", "x12", "c0", "C0001", "X0000001", "C------1", "17", "var0#4", "var1(a)", "_svar[3]"] {
        assert!(looks_unnamed(name), "{name}");
    }
    for name in ["x", "x_1", "x(1)", "x[1]", "co2", "y1", "x1a", "acres_corn", "plant#1", ""] {
        assert!(!looks_unnamed(name), "{name}");
    }
    assert!(lp("min\n x1 + x2 + __dummy\nend").unwrap().has_default_names());
    assert!(!lp("min\n X1 + X2 + stock\nend").unwrap().has_default_names());
}
