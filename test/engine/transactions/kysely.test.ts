import { expect } from 'chai'
import { CamelCasePlugin, Kysely } from 'kysely'
import * as lib from '../../../src/index.js'
import { Boom, gate, withWorkshop } from '../../support/concurrency.js'
import { onBothEngines } from '../../support/databases.js'
import { rejection } from '../../support/stores.js'

const { InvalidArgumentError, TransactionAbortedError, UniqueViolationError } = lib

const insert = (kysely, name) => kysely.insertInto('item').values({ name }).execute()
const boom = () => Promise.reject(new Boom())

onBothEngines("Kysely's transactions", (engine) => {
  const db = withWorkshop(engine)

  for (const source of ['store.db', 'createDialect']) {
    describe(`on ${source}`, () => {
      let kysely
      beforeEach(() => {
        kysely =
          source === 'store.db' ? db.store.db : new Kysely({ dialect: lib.createDialect({ url: db.url }) })
      })
      afterEach(() => kysely.destroy())

      it('commit and roll back', async () => {
        await kysely.transaction().execute((trx) => insert(trx, 'a'))
        await rejection(
          kysely.transaction().execute((trx) => insert(trx, 'b').then(boom)),
          Boom,
        )
        expect(await db.names()).to.eql(['a'])
      })

      it('are doomed by a database error that was caught', async () => {
        const running = kysely.transaction().execute(async (trx) => {
          await insert(trx, 'a')
          await rejection(insert(trx, 'a'), UniqueViolationError)
        })
        await rejection(running, TransactionAbortedError)
        expect(await db.names()).to.eql([])
      })

      it('let no statement of a failed Promise.all out', async () => {
        let calls
        const running = kysely.transaction().execute((trx) => {
          calls = [...'abcde'].map((name) => insert(trx, name))
          return Promise.all([...calls, boom()])
        })
        await rejection(running, Boom)
        await Promise.allSettled(calls)
        expect(await db.names()).to.eql([])
      })

      it('take an access mode and an isolation level', async () => {
        const builder = kysely.transaction().setIsolationLevel('serializable')
        await rejection(
          builder.setAccessMode('read only').execute((trx) => insert(trx, 'a')),
          lib.ReadOnlyError,
        )
        await builder.execute((trx) => insert(trx, 'a'))
        await rejection(builder.setIsolationLevel('snapshot').execute(boom), InvalidArgumentError)
      })

      it('can be controlled, with savepoints', async () => {
        const trx = await kysely.startTransaction().execute()
        await insert(trx, 'a')
        const saved = await trx.savepoint('one').execute()
        await insert(saved, 'b')
        await rejection(insert(saved, 'a'), UniqueViolationError)
        await rejection(saved.releaseSavepoint('one').execute(), TransactionAbortedError)
        await saved.rollbackToSavepoint('one').execute()
        await insert(saved, 'c')
        await saved.releaseSavepoint('one').execute()
        await rejection(saved.rollbackToSavepoint('one').execute(), InvalidArgumentError)
        await trx.commit().execute()

        const undone = await kysely.startTransaction().execute()
        await insert(undone, 'd')
        await undone.rollback().execute()
        expect(await db.names()).to.eql(['a', 'c'])
      })

      it('give back the connection when a controlled commit fails', async () => {
        const trx = await kysely.startTransaction().execute()
        await trx.insertInto('promise').values({ item_id: -1 }).execute()
        await rejection(trx.commit().execute(), lib.ForeignKeyViolationError)
        await insert(kysely, 'a')
        expect([await db.names(), await db.store.count('promise')]).to.eql([['a'], 0])
      })

      it('follow each other on one connection', async () => {
        await kysely.connection().execute(async (one) => {
          await rejection(
            one.transaction().execute((trx) => insert(trx, 'a').then(boom)),
            Boom,
          )
          await insert(one, 'b')
          await one.transaction().execute((trx) => insert(trx, 'c'))
        })
        expect(await db.names()).to.eql(['b', 'c'])
      })

      it('do not keep a stream from writing as it goes', async () => {
        for await (const { id } of kysely.selectFrom('counter').select('id').orderBy('id').stream(1)) {
          await insert(kysely, `from ${id}`)
        }
        expect(await db.names()).to.eql(['from 1', 'from 2'])
      })
    })
  }

  describe("beside the store's calls", () => {
    const add = (name) => db.store.create('item', { name })

    it('are joined by them, also from a derived instance', async () => {
      const plain = db.store.db
      for (const kysely of [plain, plain.withTables().withPlugin(new CamelCasePlugin())]) {
        const running = kysely.transaction().execute(async (trx) => {
          await add('a')
          await insert(plain, 'b')
          expect(await trx.selectFrom('item').selectAll().execute()).to.have.length(2)
          throw new Boom()
        })
        await rejection(running, Boom)
      }
      expect(await db.names()).to.eql([])
    })

    it('keep their plugins', async () => {
      await db.store.create('part', {})
      const builder = db.store.db.withPlugin(new CamelCasePlugin()).transaction()
      const rows = await builder.execute((trx) => trx.selectFrom('part').select('itemId').execute())
      expect(rows).to.eql([{ itemId: null }])
    })

    it("are savepoints inside the store's", async () => {
      await db.store.transaction(async (tx) => {
        await add('a')
        await rejection(
          tx.db.transaction().execute(() => add('b').then(boom)),
          Boom,
        )
        const controlled = await db.store.db.startTransaction().execute()
        await insert(controlled, 'c')
        await controlled.rollback().execute()
        await db.store.db.transaction().execute((trx) => insert(trx, 'd'))
        const strict = tx.db.transaction().setIsolationLevel('serializable')
        await rejection(strict.execute(boom), InvalidArgumentError, /stricter/)
      })
      expect(await db.names()).to.eql(['a', 'd'])
    })

    it('let a nested transaction use trx while another statement of trx waits for it', async () => {
      await db.store.db.transaction().execute(async (trx) => {
        const entered = gate()
        const nested = db.store.transaction(async () => {
          entered.open()
          await add('a')
          await insert(trx, 'b')
        })
        await Promise.all([nested, entered.then(() => insert(trx, 'c'))])
      })
      expect(await db.names()).to.eql(['a', 'b', 'c'])
    })

    it("refuse stragglers as the store's do", async () => {
      let kept
      await rejection(
        db.store.db.transaction().execute((trx) => ((kept = trx), boom())),
        Boom,
      )
      await rejection(insert(kept, 'a'), TransactionAbortedError)
      await db.store.db.transaction().execute(async (trx) => void (kept = trx))
      await rejection(insert(kept, 'a'), InvalidArgumentError)
    })
  })
})
