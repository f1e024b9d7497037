import { expect } from 'chai'
import { createStore } from '../../src/index.js'
import { quote } from '../../src/schema/model.js'
import { loadSample, postgres, samples, schemaOf, sqlite, type TestEngine } from '../support/databases.js'
import { readStored } from '../engine/values/shared.js'
import { factsOf } from './facts.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- these schemas exist only at run time */

const sum = (table: string, of: (row: any) => unknown) => (rows: Record<string, any[]>) =>
  rows[table].reduce((total, row) => total + Number(of(row)), 0)

/** By the start of a statement in the facts, how the rows that were read give the first numbers of its result. */
type Sums = Record<string, ReturnType<typeof sum>[]>

const chinook: Sums = {
  'select sum(total)': [sum('invoice', (it) => it.total)],
  'select sum(milliseconds)': [
    sum('track', (it) => it.milliseconds),
    sum('track', (it) => it.bytes),
    sum('track', (it) => it.composer === null),
  ],
}
const northwind = (freight: string): Sums => ({
  'select sum(quantity)': [
    sum('orderDetails', (it) => it.quantity),
    sum('orderDetails', (it) => it.unitPrice * it.quantity),
  ],
  [freight]: [sum('orders', (it) => it.freight)],
})
const rentals = (amount: string): Sums => ({
  [amount]: [sum('payment', (it) => it.amount), sum('payment', () => 1)],
  'select count(*) from rental': [sum('rental', (it) => it.returnDate === null)],
})

const cases: [Parameters<typeof loadSample>[1], TestEngine, Sums][] = [
  ['chinook', sqlite, chinook],
  ['chinook', postgres, chinook],
  ['northwind', sqlite, northwind('select round(sum(freight)')],
  ['northwind', postgres, northwind('select sum(freight')],
  ['sakila', sqlite, rentals('select round(sum(amount)')],
  ['pagila', postgres, rentals('select sum(amount)')],
]

const suite = samples ? describe : describe.skip

for (const [name, engine, sums] of cases) {
  suite(`${name} (${engine.name}, needs SAMPLE_DATABASES)`, () => {
    let url: string, store: any, tables: [string, any][]
    const rows: Record<string, any[]> = {}
    before(async () => {
      url = await loadSample(engine, name)
      const schema = await schemaOf(url, { camelCase: true })
      store = createStore({ schema, url })
      // Pagila's materialised view has never been filled, and fails in plain SQL too.
      tables = Object.entries(schema.tables).filter(([id]) => id !== 'rentalByCategory')
      for (const [id] of tables) rows[id] = await store.read(id)
    })
    after(() => store?.close())

    it('reads whole, with the counts of its facts', async () => {
      const filled = tables.filter(([id, { view }]) => !view && rows[id].length > 0)
      const counts = Object.fromEntries(filled.map(([id, table]) => [table.name ?? id, rows[id].length]))
      expect(counts).to.eql(factsOf(name, engine).counts)
      for (const [id, table] of tables.filter(([, { view }]) => view)) {
        const [[count]] = await readStored(engine, url, `select count(*) from ${quote(table.name ?? id)}`)
        expect(rows[id].length, id).to.equal(Number(count))
      }
    })

    it('gives the sums of its facts', () => {
      for (const [statement, totals] of Object.entries(sums)) {
        const expected = factsOf(name, engine).numbers(statement)
        totals.forEach((total, i) => expect(total(rows), statement).to.be.closeTo(expected[i], 0.001))
      }
    })

    it('keeps every stored value when each row is written back', async () => {
      for (const [id, table] of tables.filter(([, { key }]) => key)) {
        const nameOf = (field: string) => quote(table.columns[field].name ?? field)
        // Pagila's triggers set this column on every update.
        const fields = Object.keys(table.columns).filter((it) => name !== 'pagila' || it !== 'lastUpdate')
        const exact = fields.map((it) => (engine === sqlite ? `quote(${nameOf(it)})` : nameOf(it)))
        const select = `select ${exact} from ${quote(table.name ?? id)} order by ${table.key.map(nameOf)}`
        const snapshot = async () => (await readStored(engine, url, select)).map((row) => JSON.stringify(row))
        const before = await snapshot()
        expect(await store.update(id, rows[id]), id).to.have.length(before.length)
        if (before.length > 0) await store.update(id, rows[id][0])
        expect(await snapshot(), id).to.eql(before)
      }
    })
  })
}
