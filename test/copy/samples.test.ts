import { expect } from 'chai'
import { check } from '../../src/codegen/index.js'
import { copy } from '../../src/migrate/index.js'
import { loadSample, postgres, samples, schemaOf, sqlite } from '../support/databases.js'
import { contentsOf } from './support.js'

const suite = samples ? describe : describe.skip

suite('copying the sample databases (needs SAMPLE_DATABASES)', function () {
  this.timeout(180_000)

  for (const [name, rows] of [
    ['chinook', 15_607],
    ['northwind', 3310],
    ['sakila', 47_273],
  ] as const) {
    it(`takes ${name} from SQLite to PostgreSQL and back`, async () => {
      const from = await loadSample(sqlite, name)
      const [middle, back] = [await postgres.createDatabase(), await sqlite.createDatabase()]
      const { tables } = await copy({ from, to: middle, create: true })
      await copy({ from: middle, to: back, create: true })
      expect(tables.reduce((sum, table) => sum + table.rows, 0)).to.equal(rows)

      const original = await contentsOf(from)
      const schema = await schemaOf(from, { include: Object.keys(original) })
      for (const url of [middle, back]) {
        expect(await contentsOf(url)).to.eql(original)
        expect(await check({ schema, url })).to.eql([])
      }
    })
  }

  it("takes Pagila's tables to SQLite, with arrays as JSON", async () => {
    const [from, to] = [await loadSample(postgres, 'pagila'), await sqlite.createDatabase()]
    const { notes } = await copy({ from, to, create: true })
    expect(notes).to.include('The array "film"."special_features" is stored as JSON.')
    const original = await contentsOf(from)
    expect(original.payment).to.have.length(16_049)
    expect(await contentsOf(to)).to.eql(original)
  })
})
