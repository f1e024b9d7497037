import { expect } from 'chai'
import { InvalidArgumentError, InvalidValueError } from '../../../src/index.js'
import { onBothEngines } from '../../support/databases.js'
import { pause, rejection, tables, withStore } from '../../support/stores.js'

onBothEngines('save with before hooks', (engine) => {
  const db = withStore(
    engine,
    tables({
      account: {
        id: 'serial primary key',
        email: 'text unique',
        n: 'integer',
        version: 'integer not null default 0',
      },
      log: { id: 'serial primary key', email: 'text' },
    }),
    { config: { conventions: { version: 'version' } } },
  )
  const on = ['email']
  const beforeCreate = async (values, store) => {
    const email = values.email.toLowerCase()
    await store.create('log', { email })
    await pause()
    return { ...values, email }
  }

  it('matches by the values that would be created', async () => {
    const store = db.open({ tables: { account: { beforeCreate } } })
    await store.save('account', { email: 'Ada@x', n: 1 }, { on })
    const saved = await store.save('account', [{ email: 'Bob@x' }, { email: 'Ada@x', n: 2, version: 0 }], {
      on,
    })
    expect(saved[1]).to.eql({ id: 1, email: 'ada@x', n: 2, version: 1 })
    expect((await store.read('log')).map(({ email }) => email)).to.eql(['ada@x', 'bob@x'])
    await rejection(
      store.save('account', [{ email: 'Cy@x' }, { email: 'CY@x' }], { on }),
      InvalidArgumentError,
      /same email/,
    )
  })

  it("undoes a hook's first write when the call fails", async () => {
    const store = db.open({ tables: { account: { beforeCreate } } })
    await rejection(store.create('account', { email: 'a', n: 0.5 }), InvalidValueError)
    expect(await store.count('log')).to.equal(0)
  })

  it('undoes what the hook wrote for a row that another caller created first', async () => {
    const store = db.open({ tables: { account: { beforeCreate } } })
    await Promise.all([1, 2, 3].map((n) => store.save('account', { email: 'ada@x', n }, { on })))
    expect([await store.count('log'), (await store.read('account')).map(({ version }) => version)]).to.eql([
      1,
      [2],
    ])
  })
})
