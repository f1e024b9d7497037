import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { Kysely } from 'kysely'
import { createDialect } from '../../src/engine/dialect.js'
import {
  InvalidArgumentError,
  InvalidValueError,
  NotNullViolationError,
  UniqueViolationError,
} from '../../src/errors.js'
import { migrate, type MigrateOptions } from '../../src/migrate/index.js'
import { createFolder, onBothEngines, schemaOf } from '../support/databases.js'
import { failureOf } from '../support/generating.js'
import { type Bodies, everyWord, rowsOf, writeMigrations } from '../support/migrations.js'

const table = (name: string): Bodies => [
  `await db.schema.createTable('${name}').addColumn('id', 'serial', (c) => c.primaryKey()).addColumn('n', 'integer').execute()`,
  `await db.schema.dropTable('${name}').execute()`,
]
const tablesOf = async (url: string) => Object.keys((await schemaOf(url)).tables)

onBothEngines('migrate', (engine) => {
  let url: string
  beforeEach(async () => {
    url = await engine.createDatabase()
  })

  it('goes up, to a name, and down', async () => {
    const migrations = writeMigrations({ '1_a': table('a'), '2_b': table('b'), '3_c': table('c') })
    const go = (options = {}) => migrate({ url, migrations, ...options })
    expect(await go({ to: '1_a' })).to.eql({ applied: ['1_a'], reverted: [] })
    expect(await go()).to.eql({ applied: ['2_b', '3_c'], reverted: [] })
    expect(await go()).to.eql({ applied: [], reverted: [] })
    expect(await tablesOf(url)).to.eql(['a', 'b', 'c'])
    expect(await go({ to: '1_a' })).to.eql({ applied: [], reverted: ['3_c', '2_b'] })
    expect(await go({ down: true })).to.eql({ applied: [], reverted: ['1_a'] })
    expect(await tablesOf(url)).to.eql([])
  })

  it('undoes the whole run when a migration fails, and names that one', async () => {
    const migrations = writeMigrations({ '1_a': table('a') })
    await migrate({ url, migrations })
    const twice = "await run('insert into a (id) values (1)')\n".repeat(2)
    writeMigrations({ '2_b': table('b'), '3_bad': twice }, migrations)
    const error = await failureOf(migrate({ url, migrations }))
    expect(error).to.be.instanceOf(UniqueViolationError)
    expect(error.message).to.contain('The migration 3_bad failed')
    expect(await tablesOf(url)).to.eql(['a'])
    expect(await rowsOf(url, 'select * from a')).to.eql([])

    writeMigrations({ '3_bad': '' }, migrations)
    expect((await migrate({ url, migrations })).applied).to.eql(['2_b', '3_bad'])
  })

  it('refuses to go down without `down`, or on without a migration that has run', async () => {
    const migrations = writeMigrations({ '1_a': table('a'), '2_b': table('b')[0] })
    await migrate({ url, migrations })
    expect((await failureOf(migrate({ url, migrations, down: true }))).message).to.match(/2_b.*no `down`/)
    rmSync(join(migrations, '1_a.ts'))
    const error = await failureOf(migrate({ url, migrations }))
    expect(error).to.be.instanceOf(InvalidArgumentError)
    expect(error.message).to.contain('1_a is missing')
  })

  it('runs each migration once when two callers start together', async () => {
    const migrations = writeMigrations({ '1_a': table('a') })
    await migrate({ url, migrations })
    writeMigrations({ '2_row': "await run('insert into a (n) values (1)')" }, migrations)
    const results = await Promise.all([migrate({ url, migrations }), migrate({ url, migrations })])
    expect(results.flatMap(({ applied }) => applied)).to.eql(['2_row'])
    expect(await rowsOf(url, 'select n from a')).to.eql([{ n: 1 }])
  })

  it('makes defaults that give the same values, to another program too', async () => {
    await migrate({ url, migrations: everyWord })
    await engine.run(url, "insert into account (email) values ('a'), ('b')")
    const schema = await schemaOf<{ account: Record<string, unknown> }>(url)
    const db = new Kysely<{ account: Record<string, unknown> }>({ dialect: createDialect({ url, schema }) })
    try {
      const [row, other] = await db.selectFrom('account').selectAll().orderBy('id').execute()
      const { token, created_at, local_at, ...rest } = row
      expect(rest).to.eql({
        ...{
          id: 1,
          email: 'a',
          status: 'new',
          active: true,
          settings: { a: [1] },
          photo: Buffer.from([1, 255]),
        },
        ...{ balance: '2.30', opens_at: new Date('2026-01-31T10:00:00.500Z'), note: null },
      })
      expect(token).to.match(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/)
      expect(token).not.to.equal(other.token)
      expect(local_at).to.eql(created_at)
      // Wide enough for any machine, and narrower than any time zone.
      expect(Number(created_at)).to.be.closeTo(Date.now(), 600_000)
      expect(schema.tables.account.columns.created_at).not.to.have.property('stored')
    } finally {
      await db.destroy()
    }
  })

  it('makes integers and plain keys as strict on both engines', async () => {
    await migrate({ url, migrations: everyWord })
    const failure = (text: string) => failureOf(rowsOf(url, text))
    expect(await failure('insert into unnumbered values (2147483648)')).to.be.instanceOf(InvalidValueError)
    expect(await failure('insert into unnumbered values (null)')).to.be.instanceOf(NotNullViolationError)
  })

  it('never gives out a committed key again, even after a rebuild', async () => {
    const migrations = writeMigrations({ '1_a': table('a'), '2_b': table('b') })
    await migrate({ url, migrations })
    const next = async (name: string) =>
      (await rowsOf(url, `insert into ${name} (n) values (0) returning id`))[0].id
    await engine.run(
      url,
      'insert into a (n) values (1), (2); delete from a where id = 2; insert into b (n) values (1)',
    )
    expect(await next('a')).to.equal(3)

    await engine.run(url, 'delete from a where id = 3')
    const rebuild = `${table('new_a')[0]}
      await run('insert into new_a select * from a')
      await db.schema.dropTable('a').execute()
      await db.schema.alterTable('new_a').renameTo('a').execute()
      ${table('b')[1]}
      ${table('b')[0]}`
    await migrate({ url, migrations: writeMigrations({ '3_rebuild': rebuild }, migrations) })
    expect([await next('a'), await next('b')]).to.eql([4, 2])
  })
})

describe('migrate, given a mistake', () => {
  const folderWith = (files: Record<string, string>) => {
    const folder = createFolder()
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
    return { migrations: folder }
  }
  const up = 'export async function up() {}'
  const cases: [string, () => object][] = [
    ['no folder of migrations', () => ({})],
    ['Cannot read the migrations folder', () => ({ migrations: join(createFolder(), 'none') })],
    ['no migration "2"', () => ({ ...folderWith({ '1.ts': up }), to: '2' })],
    ['either `to`', () => ({ ...folderWith({ '1.ts': up }), to: '1', down: true })],
    ['no option "folder"', () => ({ folder: 'migrations' })],
    ['Cannot load', () => folderWith({ '1.ts': 'export function up( {' })],
    ['must export a function `up`', () => folderWith({ '1.ts': 'export async function down() {}' })],
    ['Two files', () => folderWith({ '1.ts': up, '1.mjs': up })],
  ]
  for (const [message, options] of cases) {
    it(`says ${message}, and creates no file`, async () => {
      const url = join(createFolder(), 'app.db')
      const error = await failureOf(migrate({ url, ...options() } as MigrateOptions))
      expect(error).to.be.instanceOf(InvalidArgumentError)
      expect(error.message).to.contain(message)
      expect(existsSync(url)).to.equal(false)
    })
  }

  it('passes over helpers and other files, and takes JavaScript', async () => {
    const files = {
      '1.cjs': 'exports.up = async () => {}',
      '2.mjs': up,
      '3.ts': 'export default { async up() {} }',
    }
    const others = { 'helper.ts': 'export const n = 1', '3.d.ts': up, 'README.md': '' }
    const { applied } = await migrate({
      url: join(createFolder(), 'app.db'),
      ...folderWith({ ...files, ...others }),
    })
    expect(applied).to.eql(['1', '2', '3'])
  })
})
