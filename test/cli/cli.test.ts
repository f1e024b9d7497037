import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'chai'
import { build } from 'esbuild'
import { bundleSerializer } from '../../scripts/bundle-serializer.js'
import { createFolder, postgres, sqlite } from '../support/databases.js'
import { createProject, databaseWith } from '../support/generating.js'
import { writeMigrations } from '../support/migrations.js'
import { freePort } from '../support/postgres.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
let main: string

/** The build without its type check: never stale, and several times quicker to start than tsx. */
async function buildCommand(): Promise<void> {
  const dist = join(createProject({ 'package.json': '{ "type": "module", "version": "0.0.0" }' }), 'dist')
  await build({ absWorkingDir: root, entryPoints: ['src/**/*.ts'], outdir: dist, target: 'node20' })
  await bundleSerializer(dist)
  main = join(dist, 'cli', 'main.js')
}

interface Outcome {
  readonly status: unknown
  readonly stdout: string
  readonly stderr: string
}

function run(cwd: string, ...args: string[]): Promise<Outcome> {
  const env = { ...process.env, DATABASE_URL: undefined, NODE_NO_WARNINGS: '1' }
  return new Promise((resolve) => {
    execFile(process.execPath, [main, ...args], { cwd, env }, (error, stdout, stderr) =>
      resolve({ status: error ? error.code : 0, stdout, stderr }),
    )
  })
}

const success = (stdout: string): Outcome => ({ status: 0, stdout: `${stdout}\n`, stderr: '' })

function expectFailure({ status, stdout, stderr }: Outcome, message: string): void {
  expect(stderr)
    .to.match(/^error: .*\n$/)
    .and.contain(message)
  expect({ status, stdout }).to.eql({ status: 1, stdout: '' })
}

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

describe('the command', () => {
  before(buildCommand)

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

  it('fails in one line, with no password and no new file', async () => {
    const folder = createFolder()
    const address = `127.0.0.1:${await freePort()}`
    const url = `postgres://ada:hunter2@${address}/app`
    const cases = [
      [['generate'], 'no database to generate from'],
      [['generate', '--url', 'missing.db'], 'missing.db does not exist'],
      [['generate', '--url', url], address],
      [['generate', '--url', `ada:hunter2@${address}/app`], 'does not exist'],
      [['generate', `--uri=${url}`], 'unknown option'],
      [['migrate', '--config', 'none.ts'], 'none.ts does not exist'],
    ] as const
    await Promise.all(
      cases.map(async ([args, message]) => {
        const outcome = await run(folder, ...args)
        expectFailure(outcome, message)
        expect(outcome.stderr).not.to.contain('hunter2')
      }),
    )
    expect(readdirSync(folder)).to.eql([])
  })
})
