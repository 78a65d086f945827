"""The command words the faults of a basis in the language of its reader."""

import pytest

import pipeline
from helpers import BASIS, DATE, cadangan, policies, policy_file, refusal, run_of, write
from pipeline.language import tr
from workbook_basis import one_plan

INDONESIAN = '[report]\nlanguage = "id"\n'
FAULTY = BASIS.replace("0.05", "5")
IN_ENGLISH = "[defaults] interest = 5 must be below 1; for 5% write 0.05."
IN_INDONESIAN = "[defaults] interest = 5 harus kurang dari 1; untuk 5%, tulis 0.05."


def error_of(*arguments):
    outcome = cadangan(*arguments)
    assert outcome.status == 1
    return outcome.err.strip()


def fault_of(basis, *options):
    return error_of("value", "policies.csv", "--basis", basis, "--date", DATE, *options)


def plan(keys):
    text = f'{INDONESIAN}[defaults]\nmortality = "tmi2019"\ninterest = 0.05\n[plans.A]\n{keys}\n'
    return write("basis.toml", text)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('product = "trem"', 'product = "trem" bukan nilai yang dikenal. Apakah maksud Anda term?'),
        ("", "product belum ada. Tambahkan kunci itu."),
        (
            'product = "term"\ninterest = "2,5%"',
            'interest = "2,5%" harus berupa angka; tulis 0.025.',
        ),
        (
            'product = "term"\nlapse = 0.1',
            'lapse tidak berpengaruh pada method = "net_level". Hapus kunci itu, atau gunakan '
            'method = "gross_premium".',
        ),
        (
            'product = "term"\ncohorts = [{ issued_from = 2020-01-01, interest = -1 }]',
            "kohort 2020-01-01: interest = -1 tidak boleh kurang dari 0.",
        ),
        ('"{x}" = 1\nproduct = "term"', "{x} bukan kunci yang dikenal. Pilih dari: family,"),
    ],
)
def test_a_faulty_key(keys, words):
    assert fault_of(plan(keys)).startswith(f"Kesalahan: basis.toml: [plans.A] {words}")


def test_a_basis_that_cannot_be_parsed_still_gives_its_language():
    error = fault_of(plan("interest = 0,05"))
    assert error.startswith("Kesalahan: basis.toml bukan TOML yang sah.")
    assert error.endswith("interest = 0,05. Tulis angka dengan titik desimal, seperti 0.05.")


def test_a_workbook_gets_the_advice_for_a_cell():
    cells = {"interest": "lima", "lapse": "Lapse[UL]", "business_line": "?"}
    basis = one_plan(cells, Settings=[["key", "value"], ["report.language", "id"]])
    assert fault_of(basis).splitlines() == [
        "Kesalahan: basis.xlsx, Plans!F2: buku kerja ini tidak memiliki lembar 'Lapse'. "
        "Apakah maksud Anda Plans?",
        'basis.xlsx, Plans!E2 (produk A): interest = "lima" harus berupa angka; ketik angkanya '
        "saja, dengan tanda % jika ada.",
        "basis.xlsx, produk A: isi sel bertanda ? di Plans!G2 (business_line).",
    ]


def test_a_list_from_a_sheet_names_its_cell():
    basis = one_plan({"lapse": "Lapse[UL]"}, Lapse=[["Tahun Polis", "UL"], [1, 0.1], [2, 12.5]])
    assert fault_of(basis, "--language", "id") == (
        "Kesalahan: basis.xlsx, Plans!F2 (produk A): lapse[2] = 12.5 tidak boleh lebih dari 1; "
        "untuk 12.5%, tulis 0.125. Angka itu berasal dari basis.xlsx [Lapse], sel B3. Jika seluruh "
        "kolom dalam persen, tambahkan per = 100 di samping file. Dalam buku kerja, kunci suatu "
        "tabel ditulis di kolomnya sendiri, misalnya lapse.per."
    )


@pytest.mark.parametrize(
    ("key", "table", "words"),
    [
        (
            "mortality",
            "age,qx\n0,0.1\n1,2.5\n2,1\n",
            ", kolom 'qx', baris 3: angka 2.5 pada usia 1 berada di luar 0 sampai 1; perbaiki, "
            "atau tambahkan per = 1000 jika angkanya per mil.",
        ),
        (
            "yield_curve",
            "tenor,rate\n12,0.06\n24,0.065\n",
            ", baris 3: tenor 24 dapat berarti bulan atau tahun. Tambahkan tenor_unit = ",
        ),
        (
            "surrender_value",
            "age,year,value\nx,1,0.1\n30,1,0.1\n",
            ", baris 2: issue_age 'x' bukan jumlah tahun yang bulat dari 0 sampai 150; perbaiki",
        ),
        (
            "surrender_value",
            "year,value\n1,0.1\n1,0.2\n",
            ", baris 3: tahun 1 juga ada di baris 2; sisakan satu saja.",
        ),
        ("mortality", "age,qx\n0,0.1\n1,0,2\n2,1\n", ", baris 3 "),
        ("lapse", "year,lapse\n1,0.1\n3,0.1\n", ", baris 3: tahunnya 3, padahal seharusnya 2;"),
    ],
)
def test_a_faulty_table(key, table, words):
    write("t.csv", table)
    basis = plan(f'product = "term"\nmethod = "gross_premium"\n{key} = {{ file = "t.csv" }}')
    error = fault_of(basis)
    assert error.startswith(f"Kesalahan: basis.toml: [plans.A] {key}: t.csv{words}")
    assert " the " not in error


@pytest.mark.parametrize(
    ("report", "options", "is_indonesian"),
    [
        ("", [], False),
        (INDONESIAN, [], True),
        ("", ["--language", "id"], True),
        (INDONESIAN, ["--language", "en"], False),
    ],
)
def test_the_option_decides_or_else_the_basis(report, options, is_indonesian):
    assert fault_of(write("basis.toml", report + FAULTY), *options) == (
        f"Kesalahan: basis.toml: {IN_INDONESIAN}"
        if is_indonesian
        else f"Error: basis.toml: {IN_ENGLISH}"
    )


@pytest.mark.parametrize(
    ("report", "words"),
    [("", IN_INDONESIAN), ('language = "en"', IN_ENGLISH), ('unset = "language"', IN_ENGLISH)],
)
def test_the_language_comes_through_extends(report, words):
    write("base.toml", INDONESIAN + FAULTY)
    assert fault_of(write("top.toml", f'extends = "base.toml"\n[report]\n{report}')).endswith(words)


def test_a_folder_gives_its_language_to_a_faulty_scenario_file():
    run_of(policy_file(policies({})), language="id")
    write("own.toml", "[scenarios.naik]\nlapse = 25\n")
    stress = ("stress", "run", "--output", "stress", "--scenarios", "own.toml")
    assert error_of(*stress) == (
        "Kesalahan: own.toml: scenarios.naik.lapse = 25 adalah bagian dari asumsinya; "
        "untuk 25%, tulis 0.25."
    )
    assert error_of(*stress, "--language", "en").startswith("Error: own.toml: scenarios.naik")


def test_python_stays_in_english_and_leaves_no_language_behind():
    basis = write("basis.toml", INDONESIAN + FAULTY)
    assert refusal(pipeline.load_basis, basis) == f"basis.toml: {IN_ENGLISH}"
    assert tr("Scenario") == "Scenario"
    assert fault_of(write("basis.toml", FAULTY)).endswith(IN_ENGLISH)
