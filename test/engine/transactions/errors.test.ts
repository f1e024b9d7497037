import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { expect } from 'chai'
import { sql } from 'kysely'
import * as lib from '../../../src/index.js'
import { withWorkshop } from '../../support/concurrency.js'
import { onBothEngines, postgres } from '../../support/databases.js'
import { freePort } from '../../support/postgres.js'
import { rejection } from '../../support/stores.js'

const SECRET = 'hunter2'
const SECRET_NUMBER = 987654

describe('the error classes', () => {
  it('extend StoreError, with the codes that the docs give', () => {
    const page = readFileSync(new URL('../../../docs/transactions.md', import.meta.url), 'utf8')
    const documented = [...page.matchAll(/^\| `(\w+Error)` +\| `([A-Z_]+)`/gm)].map(([, name, code]) => [
      name,
      code,
    ])
    const exported = Object.keys(lib)
      .filter((name) => lib[name].prototype instanceof lib.StoreError)
      .map((name) => new lib[name]('', {}))
      .map(({ name, code }) => [name, code])
    expect(exported).to.have.length(16).and.have.deep.members(documented)
  })
})

onBothEngines('errors', (engine) => {
  const db = withWorkshop(engine)
  let item
  beforeEach(async () => {
    item = await db.store.create('item', { name: SECRET })
    await db.store.create('part', { item_id: item.id })
  })

  async function failure(call, Class, facts = {}) {
    const error = await rejection(call, Class)
    expect(error).to.deep.include(facts)
    expect(error.message).not.to.include(SECRET).and.not.include(String(SECRET_NUMBER))
    return error
  }

  it('of constraints name the table of the call, and have a cause', async () => {
    const { store } = db
    const broken = [
      [
        () => store.create('item', { name: SECRET }),
        lib.UniqueViolationError,
        { table: 'item', columns: ['name'] },
      ],
      [
        () => store.create('counter', { id: 1, n: SECRET_NUMBER }),
        lib.UniqueViolationError,
        { columns: ['id'] },
      ],
      [
        () => store.create('part', { item_id: SECRET_NUMBER }),
        lib.ForeignKeyViolationError,
        { table: 'part' },
      ],
      [() => store.destroy('item', item), lib.ForeignKeyViolationError, { table: 'item' }],
      [
        () => store.create('item', { size: SECRET_NUMBER }),
        lib.NotNullViolationError,
        { table: 'item', columns: ['name'] },
      ],
      [
        () => store.update('item', { ...item, size: -SECRET_NUMBER }),
        lib.CheckViolationError,
        { table: 'item' },
      ],
      [
        () => store.db.insertInto('item').values({ name: SECRET }).execute(),
        lib.UniqueViolationError,
        { table: 'item', columns: ['name'] },
      ],
    ] as const
    for (const [call, Class, facts] of broken) {
      const { cause } = await failure(call(), Class, facts)
      expect(cause).to.be.instanceOf(Error).and.not.be.instanceOf(lib.StoreError)
    }
  })

  it('about a value or a key do not repeat it', async () => {
    const { store } = db
    const size = { table: 'item', columns: ['size'] }
    await failure(store.create('item', { name: 'a', size: SECRET }), lib.InvalidValueError, size)
    await failure(store.create('item', { name: 'a', size: SECRET_NUMBER * 1e6 }), lib.InvalidValueError, size)
    await failure(
      store.read('item', (q) => q.where('size', '=', SECRET)),
      lib.InvalidValueError,
      size,
    )
    await failure(store.readOrThrow('item', SECRET_NUMBER), lib.NotFoundError, { keys: [SECRET_NUMBER] })
    const twice = [{ id: SECRET_NUMBER }, { id: SECRET_NUMBER }]
    await failure(store.update('item', twice), lib.InvalidArgumentError, { table: 'item' })
  })

  it('of a trigger do not repeat its words', async () => {
    const trigger = {
      sqlite: `create trigger refuse before insert on job begin select raise(abort, '${SECRET}'); end`,
      postgres: `create function refuse() returns trigger language plpgsql as
        $$ begin raise '${SECRET}' using errcode = 'insufficient_privilege'; end $$;
        create trigger refuse before insert on job for each row execute function refuse()`,
    }
    await engine.run(db.url, trigger[engine.name])
    const error = await failure(db.store.create('job', { id: 1 }), lib.DatabaseError, { table: 'job' })
    expect(error.cause.message).to.equal(SECRET)
  })

  it('of raw SQL are typed too', async () => {
    await failure(sql`selct 1`.execute(db.store.db), lib.DatabaseError)
    await failure(sql`select * from missing`.execute(db.store.db), lib.SchemaMismatchError)
  })

  it('reach the log, and a log that throws fails no call', async () => {
    const levels: string[] = []
    const store = db.open({ log: ({ level }) => void levels.push(level) })
    await failure(store.create('item', { name: SECRET }), lib.UniqueViolationError)
    expect(levels.filter((level) => level === 'error')).to.have.length(1)

    const { emitWarning } = process
    const warnings: unknown[] = []
    process.emitWarning = (warning) => void warnings.push(warning)
    try {
      const noisy = db.open({ log: () => expect.fail('broken') })
      expect(await noisy.count('item')).to.equal(1)
      await noisy.close()
    } finally {
      process.emitWarning = emitWarning
    }
    expect(warnings.join()).to.include('broken')
  })
})

describe('a failure to connect (postgres)', () => {
  const db = withWorkshop(postgres)
  const changed = (parts) => Object.assign(new URL(db.url), parts).href

  async function refusal(url: string, password: string, message: RegExp) {
    const error = await rejection(db.open({ url }).count('item'), lib.ConnectionError, message)
    expect(inspect(error, { depth: 9 })).not.to.include(password)
  }

  it('says why, without the password', async () => {
    const port = await freePort()
    await refusal(changed({ password: SECRET }), SECRET, /authentication failed/)
    await refusal(changed({ pathname: 'missing' }), new URL(db.url).password, /missing/)
    await refusal(`postgres://ada:${SECRET}@127.0.0.1:${port}/app`, SECRET, /127\.0\.0\.1.*ECONNREFUSED/)
    await refusal(`postgres://ada@127.0.0.1:${port}/app?password=${SECRET}`, SECRET, /ECONNREFUSED/)
    await refusal(`postgres://127.0.0.1:${SECRET}#1@127.0.0.1:${port}/app`, SECRET, /Percent-encode/)
  })

  it('does not print a url of another database', () => {
    expect(() => db.open({ url: `mysql://ada:${SECRET}@127.0.0.1/app` }))
      .to.throw(lib.InvalidArgumentError)
      .that.satisfies((error) => !inspect(error).includes(SECRET))
  })
})
