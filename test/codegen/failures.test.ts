import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { type Config, generate } from '../../src/codegen/index.js'
import { ConnectionError, InvalidArgumentError } from '../../src/errors.js'
import { createFolder, onBothEngines, postgres, sqlite } from '../support/databases.js'
import { databaseWith, failureOf } from '../support/generating.js'
import { freePort } from '../support/postgres.js'

/** Fails to generate over an old file, and checks that nothing changed. */
async function refusal(config: unknown, Class: new (message: string) => Error): Promise<string> {
  const folder = createFolder()
  const out = join(folder, 'schema.ts')
  writeFileSync(out, 'old')
  const error = await failureOf(generate({ out, ...(config as Config) }))
  expect(error).to.be.instanceOf(Class)
  expect(error.message).not.to.contain('\n')
  expect(readdirSync(folder)).to.eql(['schema.ts'])
  expect(readFileSync(out, 'utf8')).to.equal('old')
  return error.message
}

onBothEngines('a config that does not fit the database', (engine) => {
  let url: string
  before(async () => {
    url = await databaseWith(
      engine,
      `create table person (id int primary key, first_name text, born timestamp not null);
       create table twins (user_id int, "userId" int);
       create table order_line (n int); create table "Order Line" (n int)`,
    )
  })

  const person = (settings: object) => ({ tables: { person: settings } })
  const cases: [object, string][] = [
    [
      { tables: { Person: {} } },
      'the table "Person", which the database does not have. Did you mean "person"?',
    ],
    [{ include: ['people'] }, '`include` names the table "people"'],
    [{ exclude: ['people'] }, '`exclude` names the table "people"'],
    [person({ columns: { firstName: 'text' } }), 'Did you mean "first_name"?'],
    [person({ key: ['no'] }), '`key` for "person" names the column "no"'],
    [person({ version: 'rev' }), '`version` for "person" names the column "rev"'],
    [person({ version: 'first_name' }), 'its kind is text, not integer'],
    [person({ version: 'id' }), 'it is part of the key'],
    [person({ deletedAt: 'born' }), 'it is NOT NULL'],
    [person({ createdAt: 'born', updatedAt: 'born' }), 'already serves another convention'],
    [person({ columns: { first_name: { stored: 'iso' } } }), '`stored` for "person.first_name"'],
    [
      { camelCase: true, include: ['twins'] },
      'columns "user_id" and "userId" of "twins" would both be "userId"',
    ],
    [
      { camelCase: true, exclude: ['twins'] },
      'tables "Order Line" and "order_line" would both be "orderLine"',
    ],
  ]
  for (const [config, message] of cases) {
    it(`refuses ${JSON.stringify(config)}`, async () => {
      expect(await refusal({ url, ...config }, InvalidArgumentError)).to.contain(message)
    })
  }
})

describe('a config of the wrong shape', () => {
  const cases: [object, string][] = [
    [{ camelcase: true }, 'has no setting "camelcase". Did you mean "camelCase"?'],
    [{ int8: 'string' }, '`int8` must be one of "number", "bigint"'],
    [{ include: 'person' }, '`include` must be a list'],
    [{ out: 'app.db' }, '`out` must be the path of a .ts file'],
    [{ tables: { t: { columns: { c: 'bool' } } } }, '`tables.t.columns.c` must be one of'],
    [{ url: 'mysql://127.0.0.1/app' }, 'not one of SQLite or PostgreSQL'],
  ]
  for (const [config, message] of cases) {
    it(`refuses ${JSON.stringify(config)}`, async () => {
      const url = join(createFolder(), 'unread.db')
      expect(await refusal({ url, ...config }, InvalidArgumentError)).to.contain(message)
    })
  }
})

describe('a database that cannot be read', () => {
  it('does not create a missing file', async () => {
    const url = join(createFolder(), 'missing.db')
    expect(await refusal({ url }, ConnectionError)).to.contain(`${url} does not exist`)
    expect(existsSync(url)).to.equal(false)
  })

  it('names a file that is no database', async () => {
    const url = join(createFolder(), 'notes.db')
    writeFileSync(url, 'Not a database. '.repeat(100))
    expect(await refusal({ url }, ConnectionError)).to.contain(url)
  })

  it('names an unreachable server without its password', async () => {
    const address = `127.0.0.1:${await freePort()}`
    const message = await refusal({ url: `postgres://ada:hunter2@${address}/app` }, ConnectionError)
    expect(message).to.contain(address).and.not.contain('hunter2')
  })

  it('names a missing database or schema', async () => {
    const url = new URL(await postgres.createDatabase())
    expect(await refusal({ url: url.href, schemas: ['nope'] }, InvalidArgumentError)).to.contain(
      'no schema "nope"',
    )
    url.pathname += '_missing'
    expect(await refusal({ url: url.href }, ConnectionError)).to.contain('_missing')
  })
})

describe('writing the file', () => {
  it('with `check`, tells whether it is current and writes nothing', async () => {
    const config = {
      url: await databaseWith(sqlite, 'create table a (n int)'),
      out: join(createFolder(), 'new/db.ts'),
    }
    expect(await generate(config, { check: true })).to.include({ changed: true })
    expect(existsSync(config.out)).to.equal(false)
    expect(await generate(config)).to.eql({ out: config.out, changed: true, tables: ['a'], warnings: [] })

    writeFileSync(config.out, readFileSync(config.out, 'utf8').replaceAll('\n', '\r\n'))
    expect(await generate(config, { check: true })).to.include({ changed: false })
    await sqlite.run(config.url, 'alter table a add column m int')
    expect(await generate(config, { check: true })).to.include({ changed: true })
  })

  it('touches neither a current file nor the folder of the database', async () => {
    const config = {
      url: await databaseWith(sqlite, 'create table a (n int)'),
      out: join(createFolder(), 'db.ts'),
    }
    await generate(config)
    utimesSync(config.out, 0, 0)
    await generate(config)
    expect(statSync(config.out).mtimeMs).to.equal(0)
    expect(readdirSync(join(config.url, '..'))).to.eql(['test.db'])
  })

  it('names a path that it cannot write', async () => {
    const url = await databaseWith(sqlite, 'create table a (n int)')
    const error = await failureOf(generate({ url, out: join(url, 'db.ts') }))
    expect(error.message).to.contain(`Cannot write ${join(url, 'db.ts')}`)
  })
})
