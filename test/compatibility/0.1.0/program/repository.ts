import { ALL, type Query, type Repository } from 'kysely-store'
import type { Host } from '../../host.js'
import type { DB } from '../generated/schema.js'
import { names, openSeeded, same } from '../support.js'

const adults: Query<DB, 'person'> = (q) => q.where('age', '>=', 18)

const emptiness = <T extends keyof DB>(repository: Repository<DB, T>) => ({
  isEmpty: async () => (await repository.count()) === 0,
})

export async function methods(host: Host) {
  await using store = await openSeeded(host)
  const people: Repository<DB, 'person'> = store.repository('person')
  same(names(await people.read()), ['Ada', 'Bob', 'Cy'])
  same(names(await people.read(adults)), ['Ada', 'Bob'])
  same(await people.read(1, { select: ['age'] }), { age: 36 })
  same((await people.readOrThrow(2)).name, 'Bob')
  same(names(await people.readOrThrow([2, 1])), ['Bob', 'Ada'])
  same(names(await people.fetch([3, 1])), ['Cy', 'Ada'])
  same(await people.fetch([3], { select: ['age'] }), [{ age: 9 }])
  same(await people.ids(adults), [1, 2])
  same(await people.count(adults), 2)
  same(await people.exists(3), true)
  same((await people.page()).size, 20)
  same((await people.page({ page: 1, size: 2, select: ['id'] })).items, [{ id: 3 }])
  same((await people.scroll()).next, null)
  same((await people.scroll({ size: 1, select: ['id'] })).items, [{ id: 1 }])
  const streamed: number[] = []
  for await (const { id } of people.stream()) streamed.push(id)
  for await (const { id } of people.stream({ query: adults })) streamed.push(id)
  same(streamed, [1, 2, 3, 1, 2])

  same((await people.create({ name: 'Di' })).id, 4)
  same(names(await people.create([{ name: 'Eve' }])), ['Eve'])
  same(await people.create([{ name: 'Kid', age: 3 }], adults), [])
  same((await people.update({ id: 4, age: 20 })).age, 20)
  same((await people.update(4, { age: 21 })).age, 21)
  same(names(await people.update([3, 4], { smokes: true }, adults)), ['Di'])
  same((await people.save({ id: 4, name: 'Dee' })).age, 21)
  same(names(await people.save([{ name: 'Ada L', email: 'ada@example.com' }], { on: ['email'] })), ['Ada L'])
  same((await people.destroy(4)).name, 'Dee')
  same(names(await people.destroy([3, 5])), ['Cy', 'Eve'])

  const [created] = await people.history(1)
  same((await people.revert(4, (await people.history(4))[0].revision)).name, 'Di')
  same(names(await people.revert([1, 3], created.revision)), ['Ada', 'Cy'])

  const pets = store.repository('pet').extend(emptiness)
  await pets.destroy(ALL)
  same(await pets.isEmpty(), true)
  same((await pets.restore(1)).name, 'Rex')
  same(names(await pets.restore([2])), ['Tom'])
  same((await pets.purge(1)).name, 'Rex')
  const viewer = pets.pick('read', 'isEmpty')
  same([await viewer.isEmpty(), 'purge' in viewer], [false, false])
  same(names(await pets.purge(ALL)), ['Tom'])
}
