import pytest
from playwright.sync_api import expect


def catch_status(page, words):
    """A train can be over within a second, which is how seldom `expect` comes to look."""
    for _ in range(3000):
        if words in page.locator("#status").inner_text():
            return
        page.wait_for_timeout(30)
    pytest.fail(f"the status never said {words!r}")


def add_person(page, name="Olena"):
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_role("button", name="Add and screen").click()
    page.wait_for_url("**/screen")
    expect(page.get_by_role("heading", level=1)).to_contain_text(name)


def clear(page):
    page.get_by_role("button", name="Never had any").click()


def start(page):
    clear(page)
    page.get_by_role("button", name="Start").click()


def test_a_whole_screening(visit, seen):
    page = visit()
    add_person(page, "<b>Olena</b>")
    page.get_by_label("Simulated person").select_option("loose-electrode")
    expect(page.locator("#contacts .poor")).to_contain_text("PO8")
    page.get_by_text("Where the electrodes go").click()
    expect(page.get_by_text("PO7 is level with Oz")).to_be_visible()
    expect(page.locator(".lead:visible")).to_have_count(7)
    seen(page, "screen-poor")
    page.get_by_label("Simulated person").select_option("blind-left")
    expect(page.locator("#contacts .good")).to_have_count(7)

    expect(page.get_by_role("button", name="Start")).to_be_disabled()
    seen(page, "screen-ready")
    start(page)
    expect(page.locator("[data-eye=right] .band")).to_be_attached()
    expect(page.locator("#trace .line")).to_have_count(6)
    expect(page.get_by_role("button", name="Stop")).to_be_in_viewport(ratio=1)
    seen(page, "screen-running")

    outcome = page.locator("#outcome")
    expect(outcome).to_contain_text("Refer")
    expect(outcome).to_contain_text("The left eye showed no response")
    expect(outcome).to_contain_text("Next: a full eye examination")
    seen(page, "screen-done")
    pdf = page.request.get(outcome.get_by_role("link", name="Print (PDF)").get_attribute("href"))
    assert pdf.body().startswith(b"%PDF")
    page.get_by_role("link", name="Next person").click()
    expect(page.get_by_role("heading", name="Someone else")).to_be_in_viewport()
    add_person(page, "Taras")
    expect(page.locator("#contacts .good")).to_have_count(7)
    page.get_by_label("Find a person").fill("olena")
    page.get_by_role("button", name="Find").click()
    page.get_by_role("link", name="<b>Olena</b>").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("<b>Olena</b>")


@pytest.mark.parametrize("size", ["phone"], indirect=True)
def test_the_eyecups_fit_is_shown_before_the_start_and_while_it_flashes(visit, seen):
    page = visit()
    add_person(page)
    page.get_by_label("Simulated person").select_option("lifted-cup")
    expect(page.locator("#cups .poor")).to_contain_text("lifted")
    clear(page)
    expect(page.locator("#status")).to_contain_text("Left eyecup: lifted")
    expect(page.get_by_role("button", name="Start")).to_be_disabled()
    seen(page, "screen-lifted")
    page.get_by_label("Simulated person").select_option("light-leak")
    expect(page.locator("#cups li")).to_contain_text(["no room light"] * 2)
    start(page)
    expect(page.locator("#cups .poor").first).to_contain_text("light leaks to the other eye")
    expect(page.locator("#outcome")).to_contain_text("reaches the other eye")
    seen(page, "screen-leak")


def test_stop_keeps_what_was_recorded(visit, console, size):
    page = visit()
    add_person(page)
    start(page)
    catch_status(page, "Left eye")
    stop = page.get_by_role("button", name="Stop")
    stop.tap() if size == "phone" else stop.click()
    expect(page.locator("#outcome")).to_contain_text("the operator stopped it")
    expect(page.get_by_role("link", name="Repeat")).to_be_hidden()
    page.get_by_role("button", name="Another reason").click()
    page.get_by_role("link", name="Repeat").click()
    expect(page.locator("#status")).to_have_text("Answer the safety question.")
    assert [exam["outcome"] for exam in console.api.get("/api/exams").json()] == ["inconclusive"]


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_screening_by_keyboard_and_in_ukrainian(visit, seen):
    page = visit(locale="uk-UA")

    def tab_to(selector):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"the keyboard does not reach {selector}")

    tab_to("[name=name]")
    page.keyboard.type("Юлія\n")
    expect(page.locator("#contacts .good")).to_have_count(7)
    tab_to("#never")
    page.keyboard.press("Space")
    tab_to("#start")
    seen(page, "screen-uk")
    page.keyboard.press("Enter")
    catch_status(page, "Ліве око")
    page.keyboard.press("Escape")
    expect(page.locator("#outcome")).to_contain_text("оператор зупинив")
    page.get_by_role("button", name="English").click()
    expect(page.locator("#outcome")).to_contain_text("the operator stopped it")


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_protocol_past_the_limits_needs_its_own_confirmation(visit):
    page = visit()
    add_person(page)
    clear(page)
    page.get_by_label("Protocol").select_option("flash-vep")
    expect(page.locator("#status")).to_have_text("Confirm the unlock.")
    expect(page.get_by_role("button", name="Start")).to_be_disabled()
    page.get_by_label("Unlock flashes").check()
    page.get_by_role("button", name="Start").click()
    expect(page.locator("[data-eye=left] .band")).to_be_attached()


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_choice_made_before_the_socket_opens_is_followed(visit):
    page = visit("""
        const Real = WebSocket;
        window.WebSocket = function (address) {
          window.WebSocket = Real;
          queueMicrotask(() => {
            const choice = document.querySelector("[name=simulated_person]");
            choice.value = "loose-electrode";
            choice.dispatchEvent(new Event("change", { bubbles: true }));
          });
          return new Real(address);
        };""")
    add_person(page)
    expect(page.locator("#contacts .poor")).to_contain_text("PO8")


@pytest.mark.parametrize("size", ["laptop"], indirect=True)
def test_a_page_whose_socket_never_opens_lets_the_headset_go(visit, console):
    page = visit("""
        window.WebSocket = class extends WebSocket {
          constructor(address) { super(address + "-blocked"); }
        };""")
    with page.expect_response("**/api/screenings") as opened:
        add_person(page)
    address = f"/api/screenings/{opened.value.json()['id']}"
    console.until(address, lambda live: live["phase"] == "ended", 30)
    expect(page.locator("#status")).to_contain_text("live connection")
    expect(page.get_by_text("This browser has no Web Bluetooth")).to_be_visible()
    clear(page)
    expect(page.get_by_role("button", name="Start")).to_be_disabled()
