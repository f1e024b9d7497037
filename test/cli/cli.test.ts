import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { createFolder, postgres, sqlite } from '../support/databases.js'
import { databaseWith } from '../support/generating.js'
import { writeMigrations } from '../support/migrations.js'
import { freePort } from '../support/postgres.js'
import { expectFailure, PATIENCE, run, success } from './support.js'

/** A folder with one migration and a config file. */
function project(settings: string): string {
  const folder = createFolder()
  mkdirSync(join(folder, 'migrations'))
  const steps = ["await run('create table pet_owner (id int)')", "await run('drop table pet_owner')"] as const
  writeMigrations({ '001_owner': steps }, join(folder, 'migrations'))
  writeFileSync(
    join(folder, 'codegen.config.ts'),
    `import { defineConfig } from 'kysely-store/codegen'
     export default defineConfig({ migrations: 'migrations', ${settings} })`,
  )
  return folder
}

describe('the command', function () {
  this.timeout(PATIENCE)

  it('migrates, generates and checks by the config file, whose paths are relative to it', async () => {
    const folder = project("url: 'app.db', camelCase: true")
    const out = join('generated', 'schema.ts')
    const elsewhere = createFolder()
    const config = join(folder, 'codegen.config.ts')
    expect(await run(elsewhere, 'migrate', '--config', config)).to.eql(success('Applied 001_owner.'))
    expect(readdirSync(elsewhere)).to.eql([])
    expect(await run(folder, 'generate')).to.eql(success(`Wrote ${out} (1 table).`))
    expect(await run(folder, 'generate', '--check')).to.eql(success(`${out} is up to date (1 table).`))

    expect(await run(folder, 'migrate', '--down')).to.eql(success('Reverted 001_owner.'))
    await sqlite.run(join(folder, 'app.db'), 'create table other (id int)')
    expectFailure(await run(folder, 'generate', '--check'), 'out of date')
    expect(readFileSync(join(folder, out), 'utf8')).to.contain('petOwner: PetOwner')
  })

  it('takes the url from .env', async () => {
    const folder = project('')
    const url = await postgres.createDatabase()
    writeFileSync(join(folder, '.env'), `DATABASE_URL="${url}"\n`)
    expect(await run(folder, 'migrate', '--to', '001_owner')).to.eql(success('Applied 001_owner.'))
    await postgres.run(url, 'select id from pet_owner')
  })

  it('lets flags win over the file, and prints warnings', async () => {
    const folder = project("url: 'unused.db', out: 'unused.ts', camelCase: false")
    const url = await databaseWith(sqlite, 'create table odd_one (place point)')
    const { status, stderr } = await run(folder, 'generate', '--url', url, '--out', 'db.ts', '--camel-case')
    expect(status).to.equal(0)
    expect(stderr).to.match(/^warning: .*"odd_one.place".*\n$/)
    expect(readFileSync(join(folder, 'db.ts'), 'utf8')).to.contain('oddOne: OddOne')
    expect(existsSync(join(folder, 'unused.ts'))).to.equal(false)
  })

  it('reads a .env as Windows saves it, in a folder with spaces', async () => {
    const text = '\uFEFF# mine\r\nDATABASE_URL = "my app.db"\r\n'
    const forms = [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]
    await Promise.all(
      forms.map(async (bytes) => {
        const folder = join(createFolder(), 'My Projects')
        renameSync(project(''), folder)
        writeFileSync(join(folder, '.env'), bytes)
        expect(await run(folder, 'migrate')).to.eql(success('Applied 001_owner.'))
        expect(readdirSync(folder)).to.include('my app.db')
      }),
    )
  })

  it('does not guess the code page of a .env', async () => {
    const folder = project('')
    writeFileSync(join(folder, '.env'), 'DATABASE_URL=café.db', 'latin1')
    expectFailure(await run(folder, 'migrate'), 'Save the file as UTF-8')
  })

  it('gives each command help with an example, the version, and a hint for a slip', async () => {
    const folder = createFolder()
    for (const command of ['init', 'migrate', 'generate', 'check', 'copy']) {
      const { status, stdout } = await run(folder, command, '--help')
      expect(status).to.equal(0)
      expect(stdout).to.contain(`Example:\n  kysely-store ${command} --`).and.contain('--version')
    }
    expect(await run(folder, 'copy', '--version')).to.eql(
      success(JSON.parse(readFileSync('package.json', 'utf8')).version),
    )
    expectFailure(await run(folder, 'generate', '--camelCase'), 'Did you mean --camel-case?', 2)
    expectFailure(await run(folder, 'copy', '--form', 'a.db', '--to', 'b.db'), 'Did you mean --from?', 2)
    expectFailure(await run(folder, 'copy', '--from', 'a.db'), '--to', 2)
    expectFailure(
      await run(folder, 'migrate', '--url', 'my', 'app.db'),
      'quotes around a path with spaces',
      2,
    )
  })

  it('fails in one line, with no password and no new file', async () => {
    const folder = createFolder()
    const address = `127.0.0.1:${await freePort()}`
    const url = `postgres://ada:hunter2@${address}/app`
    const cases = [
      [['generate'], 'no database to generate from'],
      [['generate', '--url', 'missing.db'], 'missing.db does not exist'],
      [['generate', '--url', url], address],
      [['generate', '--url', `ada:hunter2@${address}/app`], 'does not exist'],
      [['generate', `--uri=${url}`], 'unknown option', 2],
      [['copy', '--from', url, '--to', 'new.db', '--create'], address],
      [['copy', '--from', `postgres://ada:hunter2#/x@${address}/app`, '--to', 'new.db'], 'url is malformed'],
      [['check', '--url', url], 'generate` first'],
      [[url], 'unknown command', 2],
      [['migrate', '--config', 'none.ts'], 'none.ts does not exist'],
    ] as const
    await Promise.all(
      cases.map(async ([args, message, code]) => {
        const outcome = await run(folder, ...args)
        expectFailure(outcome, message, code)
        expect(outcome.stderr).not.to.contain('hunter2')
      }),
    )
    expect(readdirSync(folder)).to.eql([])
  })
})
