import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect } from 'chai'
import { type Browser, chromium, type Page } from 'playwright-core'
import { onBothEngines } from '../support/databases.js'

function findChromium(): string {
  const names = ['chromium', 'chromium-browser', 'google-chrome']
  const paths = (process.env.PATH ?? '').split(delimiter).flatMap((it) => names.map((name) => join(it, name)))
  const path = process.env.CHROMIUM || paths.find((it) => existsSync(it))
  if (!path) throw new Error('Install Chromium, or set CHROMIUM to its path.')
  return path
}

async function addressOf(server: ChildProcess): Promise<string> {
  for await (const line of createInterface(server.stdout!)) {
    const address = /http:\S+/.exec(line)
    if (address) return address[0]
  }
  throw new Error('The example ended before it listened.')
}

const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })
const field = (page: Page, name: string) => page.getByRole('textbox', { name, exact: true })
const sees = (page: Page, text: string) => page.getByText(text, { exact: true }).first().waitFor()
const names = (page: Page) => page.locator('tbody button').allTextContents()
const focused = (page: Page) => page.locator(':focus')
const shoot = async (page: Page, name: string) =>
  process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) })

async function open(page: Page, name: string) {
  await page.getByRole('searchbox').fill(name.split(' ')[1])
  await sees(page, '1 person, page 1 of 1')
  await button(page, name).click()
  await page.getByRole('heading', { name }).waitFor()
}

async function save(page: Page, values: Record<string, string>) {
  for (const [name, value] of Object.entries(values)) await field(page, name).fill(value)
  await button(page, 'Save').click()
}

// The tests of an engine share one server. Each changes people of its own, and the first counts them all.
onBothEngines('the person directory', (engine) => {
  let browser: Browser
  let server: ChildProcess
  let address: string
  let page: Page
  const crashes: unknown[] = []

  async function visit(): Promise<Page> {
    const tab = await browser.newPage({ viewport: { width: 1040, height: 640 }, locale: 'en-GB' })
    tab.on('pageerror', (error) => crashes.push(error))
    tab.on('dialog', (dialog) => dialog.accept())
    await tab.goto(address)
    await tab.getByText('page 1 of').waitFor()
    return tab
  }

  before(async function () {
    this.timeout(180_000)
    server = spawn(process.execPath, ['--import=tsx/esm', 'examples/directory/main.ts'], {
      env: { ...process.env, DATABASE_URL: await engine.createDatabase(), PORT: '0' },
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    process.once('exit', () => server.kill())
    address = await addressOf(server)
    browser = await chromium.launch({
      executablePath: findChromium(),
      args: ['--disable-gpu', '--disable-quic'],
    })
  })
  beforeEach(async () => void (page = await visit()))
  afterEach(async () => {
    for (const context of browser.contexts()) await context.close()
    expect(crashes.splice(0)).to.eql([])
  })
  after(async () => {
    await browser?.close()
    if (server.kill()) await once(server, 'exit')
  })

  it('lists five to a page, and searches by the start of the last name', async () => {
    await sees(page, '12 people, page 1 of 3')
    expect(await names(page)).to.eql([
      'Frances Allen',
      'Charles Babbage',
      'John Backus',
      'Jean Bartik',
      'George Boole',
    ])
    await page.getByRole('searchbox').fill('b')
    await sees(page, '7 people, page 1 of 2')
    await button(page, 'Next').click()
    await sees(page, '7 people, page 2 of 2')
    expect(await names(page)).to.eql(['Vannevar Bush', 'Ada Byron'])
    expect(await button(page, 'Next').isDisabled()).to.equal(true)
    await button(page, 'Previous').click()
    await sees(page, '7 people, page 1 of 2')
    await page.getByRole('searchbox').fill('%')
    await sees(page, 'Nobody found')
  })

  it('adds a person by keyboard alone, with an error at each field that is wrong', async () => {
    const { keyboard } = page
    await page.locator('#term:focus').waitFor()
    for (const key of ['Tab', 'Enter', 'Tab']) await keyboard.press(key)
    await keyboard.insertText('x'.repeat(101))
    await keyboard.press('Enter')
    await sees(page, 'Enter a first name.')
    await sees(page, 'Use 100 characters at most.')
    expect(await focused(page).getAttribute('name')).to.equal('first_name')
    await shoot(page, 'errors')

    await keyboard.type('Konrad')
    await keyboard.press('Tab')
    await keyboard.type('Zuse')
    await keyboard.press('Tab')
    await keyboard.type('old\n')
    await sees(page, 'Expected a whole number.')
    await keyboard.press('ControlOrMeta+A')
    await keyboard.type('85\n')
    await sees(page, 'Saved Konrad Zuse.')
    await keyboard.press('Escape')
    expect(await focused(page).textContent()).to.equal('Add person')
    await open(page, 'Konrad Zuse')
    expect(await field(page, 'Age').inputValue()).to.equal('85')
  })

  it('shows a name with markup as text', async () => {
    await button(page, 'Add person').click()
    await save(page, { 'First name': '<b>Ada</b>', 'Last name': 'Aa' })
    await sees(page, 'Saved <b>Ada</b> Aa.')
    expect(await names(page)).to.include('<b>Ada</b> Aa')
    expect(await page.getByRole('listitem').textContent()).to.contain('<b>Ada</b> Aa')
    expect(await page.locator('b').count()).to.equal(0)
  })

  it('says when someone else edited first, and keeps what was typed', async () => {
    const other = await visit()
    for (const tab of [page, other]) await open(tab, 'Grace Hopper')
    await save(other, { Age: '79' })
    await sees(other, 'Saved Grace Hopper.')
    await save(page, { Age: '30' })
    await page.getByRole('alert').getByText('Someone else changed this person first').waitFor()
    expect(await field(page, 'Age').inputValue()).to.equal('30')
    await shoot(page, 'conflict')

    await button(page, 'Load their version').click()
    await page.getByRole('alert').waitFor({ state: 'hidden' })
    expect(await field(page, 'Age').inputValue()).to.equal('79')
    await save(page, { Age: '80' })
    await sees(page, 'Saved Grace Hopper.')
    await button(other, 'Revert to Grace Hopper, 85').click()
    await other.getByRole('alert').waitFor()
  })

  it('deletes a person, and tells someone who was still editing', async () => {
    const other = await visit()
    for (const tab of [page, other]) await open(tab, 'Edgar Codd')
    await button(page, 'Delete').click()
    await sees(page, 'Deleted Edgar Codd.')
    expect(await names(page)).to.eql([])
    await save(other, { Age: '1' })
    await sees(other, 'Someone else has deleted this person.')
    await sees(other, 'Nobody found')
  })

  it('shows who changed a person, and reverts to an earlier state', async () => {
    await open(page, 'Ada Byron')
    await page.getByRole('searchbox').fill('b')
    await save(page, { 'Last name': 'King' })
    await sees(page, 'Saved Ada King.')
    await page.getByLabel('Working as').selectOption('Bob')
    await save(page, { 'Last name': 'Lovelace' })
    await sees(page, 'Saved Ada Lovelace.')
    const history = async () =>
      (await page.getByRole('listitem').allInnerTexts()).map((it) => /.*\n[^,]*/.exec(it)![0])
    expect(await history()).to.eql([
      'Ada Lovelace, 36\nChanged by Bob',
      'Ada King, 36\nChanged by Alice',
      'Ada Byron, 36\nAdded',
    ])
    await shoot(page, 'example')

    await button(page, 'Revert to Ada Byron, 36').click()
    await sees(page, 'Reverted to Ada Byron.')
    expect(await field(page, 'Last name').inputValue()).to.equal('Byron')
    expect(await history())
      .to.have.length(4)
      .and.to.include('Ada Byron, 36\nChanged by Bob')
    await page.setViewportSize({ width: 375, height: 1000 })
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(375)
    await shoot(page, 'narrow')
  })

  it('answers 400 for a bad value in its own routes', async () => {
    for (const path of ['api/search?page=x', 'api/people/x/history'])
      expect((await fetch(address + path)).status, path).to.equal(400)
  })
})
