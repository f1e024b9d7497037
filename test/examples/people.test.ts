import { fileURLToPath } from 'node:url'
import { expect } from 'chai'
import { NotFoundError, StaleEntityError, ValidationError } from 'kysely-store'
import { migrate } from 'kysely-store/migrate'
import { type AppStore, openStore, personService } from '../../examples/people.js'
import { onBothEngines } from '../support/databases.js'
import { pause, rejection } from '../support/stores.js'

const migrations = fileURLToPath(new URL('../../examples/migrations', import.meta.url))

onBothEngines('the person service', (engine) => {
  let store: AppStore
  let people: ReturnType<typeof personService>
  beforeEach(async () => {
    const url = await engine.createDatabase()
    await migrate({ url, migrations })
    people = personService((store = openStore(url)))
  })
  afterEach(() => store.close())

  const ada = { first_name: 'Ada', last_name: 'Byron' }
  const lastNames = (rows: { last_name: string }[]) => rows.map((row) => row.last_name)
  async function addAll(...names: string[]) {
    for (const last_name of names) await people.add({ first_name: 'A', last_name })
  }

  it('adds a person with a full name, timestamps and a version', async () => {
    const added = await people.add({ first_name: ' Ada ', last_name: 'Byron' })
    expect(added).to.include({ ...ada, full_name: 'Ada Byron', version: 0 })
    expect(added.created_at).to.be.instanceOf(Date).and.to.eql(added.updated_at)
    expect(await people.get(added.id)).to.eql(added)
  })

  it('requires both names, of at most 100 characters', async () => {
    const { id } = await people.add({ first_name: 'x'.repeat(100), last_name: '😀'.repeat(100) })
    for (const field of ['first_name', 'last_name']) {
      const refused = async (call: Promise<unknown>) =>
        expect((await rejection(call, ValidationError)).columns).to.eql([field])
      await refused(people.add({ ...ada, [field]: undefined }))
      for (const value of [null, '', '  ', 'x'.repeat(101)]) {
        await refused(people.add({ ...ada, [field]: value }))
        await refused(people.edit({ id, [field]: value }))
      }
    }
    expect((await people.list()).map((row) => row.version)).to.eql([0])
  })

  it('lists by last name, whatever its case, then by first name', async () => {
    await people.add({ first_name: 'George', last_name: 'Byron' })
    await addAll('Zuse', 'de Morgan', 'Byron')
    const names = (await people.list()).map((row) => row.full_name)
    expect(names).to.eql(['A Byron', 'George Byron', 'A de Morgan', 'A Zuse'])
  })

  it('edits a person, unless someone else did first', async () => {
    const added = await people.add(ada)
    await pause()
    const edited = await people.edit({ ...added, last_name: 'King' })
    expect(edited).to.deep.include({ full_name: 'Ada King', version: 1, created_at: added.created_at })
    expect(edited.updated_at).to.be.above(added.updated_at)
    await rejection(people.edit({ ...added, last_name: 'Lovelace' }), StaleEntityError)
    expect(await people.get(added.id)).to.eql(edited)
  })

  it('deletes a person, who is then not found', async () => {
    await addAll('Zuse')
    const { id } = await people.add(ada)
    expect(await people.delete(id)).to.include(ada)
    for (const call of [() => people.get(id), () => people.edit({ id, age: 1 }), () => people.delete(id)])
      expect((await rejection(call(), NotFoundError)).keys).to.eql([id])
    expect(lastNames(await people.list())).to.eql(['Zuse'])
  })

  it('searches by the start of the last name, ignoring case, five to a page', async () => {
    await addAll('Bx', 'by', 'Abel', 'Ba', 'Bd', 'BC', 'Be', 'Bf', 'Émile')
    const first = await people.search('b')
    expect(lastNames(first.items)).to.eql(['Ba', 'BC', 'Bd', 'Be', 'Bf'])
    expect(first).to.include({ total: 7, totalPages: 2, hasNext: true })
    expect(lastNames((await people.search('B', 1)).items)).to.eql(['Bx', 'by'])
    const counts = await Promise.all(['b', 'éM', '', '%', '_'].map(people.countMatches))
    expect(counts).to.eql([7, 1, 9, 0, 0])
  })
})
