import { expect } from 'chai'
import { loadSample, postgres, samples, sqlite } from '../support/databases.js'
import { compileErrors, type Generated, generateFile } from '../support/generating.js'

const suite = samples ? describe : describe.skip

suite('generating the sample databases (needs SAMPLE_DATABASES)', () => {
  const files: Record<string, Generated> = {}
  const warnedOf = (name: string) => files[name].warnings.map((line) => /"(.*?)"/.exec(line)?.[1])
  before(async () => {
    for (const [engine, names] of [
      [sqlite, ['chinook', 'northwind', 'sakila']],
      [postgres, ['chinook', 'northwind', 'pagila']],
    ] as const) {
      for (const name of names) {
        const url = await loadSample(engine, name)
        files[`${name} ${engine.name}`] = await generateFile({ url, camelCase: name === 'chinook' })
      }
    }
  })

  it('writes files that compile', async () => {
    expect(await compileErrors(Object.values(files).map(({ out }) => out))).to.eql([])
  })

  it('gives Chinook the same fields, keys and relations on both engines', () => {
    const [first, second] = [files['chinook sqlite'], files['chinook postgres']].map(({ tables }) =>
      Object.entries(tables).map(([name, { columns, key, relations }]) => {
        const kinds = Object.entries(columns).map(([field, { kind, nullable }]) => [field, kind, nullable])
        return { name, kinds, key, relations }
      }),
    )
    expect(first).to.have.length(11).and.eql(second)
    expect(files['chinook sqlite'].tables.playlistTrack.key).to.eql(['playlistId', 'trackId'])
  })

  it("reads Northwind's names, text key and dates", () => {
    const { tables } = files['northwind sqlite']
    expect(Object.keys(tables)).to.have.length(30)
    expect(tables['Order Details'].relations).to.have.keys('Order', 'Product')
    expect(tables.Customers.columns.CustomerID).to.eql({ kind: 'text' })
    expect(tables.Orders.columns.OrderDate.stored).to.equal('mixed')
  })

  it('warns of each broken view and unknown type, and of nothing else', () => {
    for (const name of Object.keys(files).filter((it) => /chinook|northwind/.test(it))) {
      expect(warnedOf(name), name).to.eql([])
    }
    // Four more views fail on a SQLite older than 3.44, which has no concat().
    expect(warnedOf('sakila sqlite')).to.have.members([
      'actor_info',
      'nicer_but_slower_film_list',
      'film.rating',
      'film.special_features',
    ])
    expect(warnedOf('pagila postgres')).to.have.members(['rental_by_category', 'film.fulltext'])
  })

  it("reads Pagila's enum, array and partitioned table", () => {
    const { tables } = files['pagila postgres']
    expect(tables.film.columns.rating.values).to.eql(['G', 'PG', 'PG-13', 'R', 'NC-17'])
    expect(tables.film.columns.special_features).to.include({ kind: 'text', array: true })
    expect(Object.keys(tables).filter((name) => name.startsWith('payment'))).to.eql(['payment'])
    expect(tables.payment.key).to.eql(['payment_date', 'payment_id'])
    expect(tables.actor.columns.actor_id.auto).to.equal(true)
  })
})
