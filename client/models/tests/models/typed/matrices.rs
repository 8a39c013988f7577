use super::*;

fn game(text: &str) -> Folder {
    Folder::new(&[("g.csv", text)])
}

/// Checks that each sheet is the game `3,-1 / -2,1`, and that the notes have these words.
#[track_caller]
fn all_read(cases: &[(&str, &str)]) {
    for (text, words) in cases {
        println!("{text}");
        let (solved, notes) = solve_noting(&game(text));
        assert_near(&solved.point(), &[3.0 / 7.0, 4.0 / 7.0, 2.0 / 7.0, 5.0 / 7.0], 1e-4);
        assert_says(&notes, words);
    }
}

#[track_caller]
fn all_refused(cases: &[(&str, &str)]) {
    for (text, words) in cases {
        println!("{text}");
        game(text).refused(&[words]);
    }
}

/// The numbers of strategies, and the notes.
#[track_caller]
fn shape(text: &str) -> (Vec<usize>, String) {
    println!("{text}");
    let model = game(text).model();
    (model.problem(false).unwrap().blocks().iter().map(|block| block.size).collect(), model.notes().concat())
}

#[test]
fn clean_matrices_keep_every_row_and_column() {
    assert_eq!(shape("3,-1\n-2,1\n"), (vec![2, 2], String::new()));
    for (text, rows, columns) in [
        ("1,2,3\n2,4,6\n3,6,9\n", 3, 3),
        ("0,1,2\n1,0,1\n2,1,0\n", 3, 3),
        ("left,centre,right\n1,5,3\n2,0,4\n", 2, 3),
        ("a,b,c\n1,5,3\n2,0,4\n3,1,1\n", 3, 3),
        ("Plan A,Plan B,Plan C\n1,5,3\n2,0,4\n", 2, 3),
        ("no,yes\n3,0\n5,1\n", 2, 2),
        ("bid,pass\n1,0\n2,1\n", 2, 2),
        ("attack,defend,wait\n4,0,3\n7,5,1\n", 2, 3),
        ("attack,1,2\ndefend,3,0\n", 2, 2),
        ("top,1,2,3\nmiddle,3,0,1\nbottom,0,5,2\n", 3, 3),
        (",Good,Average,Poor\nbuild,9,5,1\nwait,4,3,2\n", 2, 3),
        (",min,max\nmin,1,5\nmax,4,2\n", 2, 2),
        (",peace,raid,Total war\npeace,0,-2,-9\nraid,2,0,-5\nTotal war,9,5,0\n", 3, 3),
        (",none,some\nnone,1,5\nsome,4,2\n", 2, 2),
        ("# a b c\n1 5 3\n2 0 4\n", 2, 3),
        ("# payoff matrix\n7 5 3\n2 0 4\n", 2, 3),
        ("Payoff matrix\n1 5 3\n2 0 4\n", 2, 3),
        ("Row player payoffs\n1 5 3\n2 0 4\n", 2, 3),
        ("Row player payoffs\n7,5,3\n2,0,4\n", 2, 3),
        ("Payoffs, in dollars\n7,5,3\n2,0,4\n", 2, 3),
        ("0,55;0,95\n0,9;0,1\n", 2, 2),
        ("1/2,1/3\n1/4,2/5\n", 2, 2),
    ] {
        assert_eq!(shape(text).0, [rows, columns]);
    }
}

#[test]
fn labels_may_be_numbers() {
    all_read(&[
        ("route,north,south\n1,3,-1\n2,-2,1\n", "column 1 labels the rows (\"1\", \"2\")"),
        ("Year;wet;dry\n2023;3;-1\n2025;-2;1\n", "semicolons separate the cells"),
        ("My price,hold,cut\n10,3,-1\n20,-2,1\n", "(\"10\", \"20\")"),
        ("strategy,L,R\n7,3,-1\n9+,-2,1\n", "\"9+\""),
        ("price,10,20\nlow,3,-1\nhigh,-2,1\n", "line 1 labels the columns (\"10\", \"20\")"),
        ("us\\them,7,4\n9,3,-1\n2,-2,1\n", "read as 2 by 2 numbers"),
        ("bid,5,8\n4,3,-1\n9,-2,1\n", "(\"4\", \"9\")"),
        (",10k,20k\n5k,3,-1\n8k,-2,1\n", "(\"5k\", \"8k\")"),
        (",,Them,\n,,1,2\nUs,1,3,-1\n,2,-2,1\n", "columns 1 to 2 label the rows"),
        ("row 1 3 -1\nrow 2 -2 1\n", "columns 1 to 2 label the rows"),
        ("| | L | R |\n|---|---|---|\n| up | 3 | -1 |\n| down | -2 | 1 |\n", "bars separate the cells"),
        ("x,a,b\nup,3,-1\ndown,-2,1\n", "column 1 labels the rows"),
        ("1st,3,-1\n2nd,-2,1\n", "\"1st\""),
        ("labels=both\n0,7,4\n9,3,-1\n2,-2,1\n", "(\"7\", \"4\")"),
        ("labels=both\nStrecke,Nord,Süd\n1,3,-1\n2,-2,1\n", "(\"1\", \"2\")"),
        ("labels=both\n  10 20\n5  3 -1\n15 -2 1\n", "(\"5\", \"15\")"),
        ("labels=rows\n5,3,-1\n8,-2,1\n", "(\"5\", \"8\")"),
        ("labels=columns\n0,1\n3,-1\n-2,1\n", "(\"0\", \"1\")"),
    ]);
    all_refused(&[
        (
            "Strecke,Nord,Süd\n1,3,-1\n2,-2,1\n",
            "line 2: the column \"Strecke\" (\"1\", \"2\") may hold labels",
        ),
        ("price,hold,cut\n7,3,-1\n12,-2,1\n", "\"labels=both\""),
        ("Einsatz,10,20,30\nwenig,3,-1,0\nviel,-2,1,4\n", "line 1: the row \"Einsatz\""),
        ("row,col,payoff\n1,1,3\n1,2,-1\n2,1,-2\n2,2,1\n", "may hold labels"),
        ("north,south,route\n3,-1,1\n-2,1,2\n", "the column \"route\" (\"1\", \"2\") may hold labels"),
        ("name,id,L,R\nup,7,3,-1\ndown,9,-2,1\n", "the column \"id\""),
        ("Gate,A,B\n101,3,-1\n207,-2,1\n", "may hold labels"),
        ("Ad spend,TV,Radio\n$100,3,-1\n$250,-2,1\n", "may hold labels"),
        ("Seller,5,8\nlow,3,-1\nhigh,-2,1\n", "may hold labels"),
        ("labels=some\n1,2\n", "rows, columns, both or none"),
    ]);
    assert_eq!(shape("labels=columns\nStrecke,Nord,Süd\n1,3,-1\n2,-2,1\n").0, [2, 3]);
    assert_says(&shape("0,1,2\n3,-1,4\n-2,1,7\n").1, "the first row counts up");
    assert_says(&shape("1,3,-1\n2,-2,1\n3,0,0\n").1, "the first column counts up");
}

#[test]
fn margins_are_no_strategies() {
    all_refused(&[
        (",L,R,Row min\nup,3,-1,-1\ndown,-2,1,-2\n", "the column \"Row min\""),
        (",L,R,rowmin\nup,3,-1,-1\ndown,-2,1,-2\ncolmax,3,1,\n", "\"rowmin\""),
        (",L,R\nup,3,-1\ndown,-2,1\nColumn maximum,3,1\n", "line 4: the row \"Column maximum\""),
        (",L,R,Worst case\nup,3,-1,-1\ndown,-2,1,-2\n", "the least of the others"),
        (",L,R,min,max\nup,3,-1,-1,3\ndown,-2,1,-2,1\n", "\"min\""),
        (",A,B,C,Avg\nup,3,-1,0,0.67\ndown,-2,1,0,-0.33\n", "the mean"),
        (",L,R,All\nup,3,-1,2\ndown,-2,1,-1\nAll,1,0,1\n", "the sum"),
        (",L,R,guaranteed\nup,3,-1,-1\ndown,-2,1,-2\n", "the least"),
        (",hold,cut,Zeilenminimum\nup,3,-1,-1\ndown,-2,1,-2\n", "Zeilenminimum"),
        (",L,R,Expected\nup,3,-1,0.2\ndown,-2,1,0.1\n", "\"Expected\" looks like a margin"),
        (",Summe,L,R\nup,2,3,-1\ndown,-1,-2,1\n", "\"Summe\""),
        (",L,R\nProbability,0.3,0.7\nup,3,-1\ndown,-2,1\n", "probabilities"),
        (",L,R,\nup,3,-1,-1\ndown,-2,1,-2\n", "column 4, which has no heading"),
        (",L,R\nup,3,-1\ndown,-2,1\n,1,0\n", "line 4: the row without a label"),
        ("L R Row min\nup 3 -1 -1\ndown -2 1 -2\n", "\"min\""),
    ]);
    assert_says(&shape(",hold,cut,Yhteensä\nup,3,-1,2\ndown,-2,1,-1\n").1, "the last column holds the sum");
}

#[test]
fn text_among_payoffs_is_never_dropped() {
    all_refused(&[
        (",left,right\nup,2k,-3\ndown,-3k,4\n", "found \"2k\""),
        (",left,right\nup,2,3k\ndown,-3,4k\n", "found \"3k\""),
        (",hold,cut\nup,win,-3\ndown,lose,4\n", "found \"win\""),
        (",left,right\nup,2,win\ndown,-3,lose\n", "found \"win\""),
        ("2k,-3\n-3k,4\n", "found \"2k\""),
        ("hold,cut\n2 kg,-3\n3 kg,4\n", "found \"2 kg\""),
        ("L,R\n10 apples,2\n3 apples,1\n", "found \"10 apples\""),
        ("hold,cut\n1 1/2,2\n2 1/2,1\n3,4\n", "found \"1 1/2\""),
        ("2k,3k\n1,2\n3,4\n", "found \"2k\""),
        ("up,2k,3k\ndown,1,2\n", "found \"2k\""),
        (",L,R\nup,2k,3k\ndown,1,2\nmid,0,5\n", "line 2"),
        (",L,R\nup,win,lose\ndown,1,2\n", "found \"win\""),
        (",L,R\nup,NA,NA\ndown,1,2\n", "found \"NA\""),
        (",L,R\nup,,\ndown,1,2\n", "line 2"),
        (",L,R\nup,1,2\ndown,,\n", "line 3"),
        (",L,R\nup,1,2\ndown,?\n", "line 3"),
        (",L,M,R\nup,1,2,\ndown,3,4,\n", "no numbers"),
        (",L,R\nup,3*,2\ndown,1,2\n", "found \"3*\""),
        ("$3,€2\n$1,$4\n", "another currency"),
        ("1,000,2,000\n3,000,4,000\n", "\"1\" and \"000\" may be one number"),
        ("L,R\n1,5,2,5\n3,5,0,5\n", "no heading"),
    ]);
}

#[test]
fn pairs_of_payoffs_are_no_decimals() {
    all_refused(&[
        (",C,D\nC,\"3,3\",\"0,5\"\nD,\"5,0\",\"1,1\"\n", "\"3,3\" could be a pair"),
        ("2,1;0,0\n0,0;1,2\n", "\"decimal=,\""),
        ("3,3\t1,4\n4,1\t2,2\n", "could be a pair"),
        ("\"4,2\",\"1,3\"\n\"2,7\",\"5,1\"\n", "could be a pair"),
        ("3/3,1/4\n4/1,2/2\n", "or a fraction"),
        (",C,D\nC,3;3,0;5\nD,5;0,1;1\n", "a second payoff"),
        (",C,D\nC,(3,3),(0,5)\nD,(5,0),(1,1)\n", "a second payoff"),
        (",C,C,D,D\nC,3,3,0,5\nD,5,0,1,1\n", "each comes twice"),
        (",C,D\nC,3,3,0,5\nD,5,0,1,1\n", "no heading"),
        (",C,D\nC,\"1,-1\",0\nD,0,\"1,-1\"\n", "pairs of payoffs"),
    ]);
    all_read(&[
        ("decimal=,\n\"3,0\",\"-1,0\"\n\"-2,0\",\"1,0\"\n", "\"3,0\" is read as 3"),
        ("0,3;-0,1\n-0,2;0,1\n", "\"0,3\" is read as 0.3"),
    ]);
}

#[test]
fn other_layouts_are_refused() {
    all_refused(&[
        ("us,them,payoff\nup,L,3\nup,R,-1\ndown,L,-2\ndown,R,1\n", "lay it out as a table"),
        (",L,R\nup,3,-1\ndown,-2,1\n\nup,-3,1\ndown,2,-1\n", "two tables"),
    ]);
    assert_says(&shape("3,-1\n-2,1\n\n-3,1\n2,-1\n").1, "both sides of the gap are one table");
}

#[test]
fn what_is_skipped_or_respelled_is_said() {
    all_read(&[
        ("Our game\n,L,R\nup,3,-1\ndown,-2,1\n", "line 1 (\"Our game\") is skipped as a title"),
        (",L,R\n,(EUR),(EUR)\nup,3,-1\ndown,-2,1\n", "line 1 labels the columns (\"L\", \"R\")"),
        (",L,R\nup,3,-1\ndown,-2,1\nSource: us\n", "line 4 (\"Source: us\") is skipped as a footnote"),
        ("3,-1\n# 9,9\n-2,1\n", "line 2 (\"# 9 9\") is skipped as a comment"),
        ("L,R,why\n3,-1,seen\n-2,1,\n", "column 3 (\"seen\") is skipped as remarks"),
        ("30%,(10%)\n(20%),10%\n", "\"(10%)\" is read as -0.1"),
        ("3.000,00;-1.000\n-2.000;1.000\n", "is read as 3000"),
        ("\x1b[2J hello\n3,-1\n-2,1\n", "\\u{1b}[2J"),
    ]);
}

#[test]
fn a_known_shape_settles_a_doubt() {
    // The solution of `M z + q = 0` is (1, 1, 1).
    let problem =
        "model = \"affine\"\nmatrix = \"m.csv\"\noffset = \"q.csv\"\n[[agent]]\nname = \"a\"\nsize = 3\n";
    for matrix in
        ["price,cost,total\n1,-2,-3\n2,5,0\n3,0,4\n", "Zeile,Mehl,Kleie,Brot\n1,1,-2,-3\n2,2,5,0\n3,3,0,4\n"]
    {
        let folder = Folder::new(&[
            ("p.toml", problem),
            ("m.csv", matrix),
            ("q.csv", "Zeile,Wert\n1,4\n2,-7\n3,-7\n"),
        ]);
        assert_near(&folder.solve().point(), &[1.0; 3], 1e-4);
    }
    let offsets =
        |text| Folder::new(&[("p.toml", problem), ("m.csv", "1,0,0\n0,1,0\n0,0,1\n"), ("q.csv", text)]);
    offsets("4,200\n2,500\n3,100\n").refused(&["\"4,200\" is ambiguous"]);
    offsets("1,5\n2,7\n3,9\n").refused(&["a row's number and its value"]);
    assert_near(&offsets("labels=rows\n1,5\n2,7\n3,9\n").solve().point(), &[-5.0, -7.0, -9.0], 1e-4);
    assert_near(&offsets("decimal=,\n1,5\n2,7\n3,9\n").solve().point(), &[-1.5, -2.7, -3.9], 1e-4);
}

#[test]
fn an_operators_labels_agree_with_the_order_of_its_variables() {
    let agents = |matrix: &str| {
        let agent = |name, rest| format!("[[agent]]\nname = \"{name}\"\nsize = 2\noffset = -4\n{rest}\n");
        let river = agent("river", "matrix = [[0, 0, 1, 0], [0, 0, 0, 1]]");
        let text = format!("model = \"affine\"\n{}{river}", agent("hill", "matrix = \"m.csv\""));
        Folder::new(&[("p.toml", &text), ("m.csv", matrix)])
    };
    let sheet = |columns: &str| agents(&format!(",{columns}\nflour,2,0,0,0\nbran,0,4,0,0\n"));
    for columns in ["hill flour,hill bran,river flour,river bran", "0,1,2,3"] {
        assert_near(&sheet(columns).solve().point(), &[2.0, 1.0, 4.0, 4.0], 1e-4);
    }
    sheet("hill bran,hill flour,river bran,river flour")
        .refused(&["m.csv", "the row \"flour\" meets the diagonal"]);
    sheet("river flour,river bran,hill flour,hill bran")
        .refused(&["\"hill flour\" is the matrix's column 3"]);
    let text = "model = \"affine\"\nmatrix = \"m.csv\"\n[[agent]]\nname = \"a\"\nsize = 2\n";
    Folder::new(&[("p.toml", text), ("m.csv", "y,x,\n1,3,x\n2,1,y\n")]).refused(&["meets the diagonal"]);
}

#[test]
fn a_metric_of_two_rows_is_no_column_of_decimals() {
    let problem =
        "model = \"affine\"\nmatrix = \"m.csv\"\n[[agent]]\nname = \"a\"\nsize = 2\nmetric = \"m.csv\"\n";
    let problem =
        Folder::new(&[("p.toml", problem), ("m.csv", "2,1\n1,2\n")]).model().problem(false).unwrap();
    assert_eq!(problem.blocks()[0].metric.as_dense(), Some(&[2.0, 1.0, 1.0, 2.0][..]));
}

#[test]
fn each_players_sheet_has_its_labels_in_one_order() {
    let both = |second| {
        let problem = "model = \"game\"\npayoffs = [\"a.csv\", \"b.csv\"]\n";
        Folder::new(&[("p.toml", problem), ("a.csv", ",L,R\nup,3,-1\ndown,-2,1\n"), ("b.csv", second)])
    };
    assert_near(&[both(",l,r\nUp,-3,1\nDown,2,-1\n").solve().number("value")], &[1.0 / 7.0], 1e-4);
    both(",L,R\ndown,2,-1\nup,-3,1\n").refused(&[
        "b.csv",
        "the rows are \"down\", \"up\" here",
        "same order",
    ]);
    both(",up,down\nL,-3,2\nR,1,-1\n").refused(&["b.csv", "transpose"]);
}

#[test]
fn matrix_market_is_not_read_across_its_grain() {
    let market = |rest: &str| Folder::new(&[("g.mtx", &format!("%%MatrixMarket matrix {rest}"))]);
    market("array real general\n2 2\n3 -1\n-2 1\n").refused(&["line 3", "by columns"]);
    market("array real symmetric\n3 3\n1\n2 3\n4 5 6\n").refused(&["by columns"]);
    market("coordinate real general\n1 1 1\n1 1 1,200\n").refused(&["\"1,200\" is ambiguous"]);
    assert_near(&[market("array real general\n2 2\n2 0\n0 2\n").solve().number("value")], &[1.0], 1e-4);
    let (solved, notes) = solve_noting(&market("coordinate real general\n1 1 2\n1 1 2\n1 1 3\n"));
    assert_near(&[solved.number("value")], &[5.0], 1e-9);
    assert_says(&notes, "added up");
}
