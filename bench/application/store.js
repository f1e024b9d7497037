// Ordinary calls, each on a scoped store that is made for it, as a request would.
import { createStore } from 'kysely-store'
import { schema } from './data.js'

async function jobs(store) {
  // On Node.js before 24, the first transaction turns on hooks that slow every later promise.
  await store.transaction((tx) => tx.read('invoice', 1))
  const scoped = (tenant) => {
    const own = (eb) => eb('tenant_id', '=', tenant)
    return store.scope({ customer: own, invoice: own, line: own })
  }
  return {
    one: ({ tenant, id }) => scoped(tenant).read('invoice', id),
    tenant: ({ tenant, id }) => store.tenant({ tenant_id: tenant }).read('invoice', id),
    list: ({ tenant, status }) =>
      scoped(tenant).read('invoice', (q) => q.where('status', '=', status).orderBy('id', 'desc').limit(20)),
    in: ({ tenant, ids }) => scoped(tenant).read('invoice', (q) => q.where('id', 'in', ids).orderBy('id')),
    join: ({ tenant, email }) =>
      scoped(tenant).read('invoice', (q) =>
        q
          .innerJoin('customer', 'customer.id', 'invoice.customer_id')
          .where('customer.email', '=', email)
          .orderBy('invoice.id'),
      ),
    relations: ({ tenant, id }) =>
      scoped(tenant).read('invoice', id, { include: { customer: true, line: true } }),
    update: ({ tenant, id, total }) => scoped(tenant).update('invoice', { id, total }),
    save: ({ tenant, values }) => scoped(tenant).save('invoice', values, { on: ['tenant_id', 'number'] }),
    async sum({ tenant, customer }) {
      const { sum } = await store.db
        .selectFrom('invoice')
        .select((eb) => eb.fn.sum('total').as('sum'))
        .where('tenant_id', '=', tenant)
        .where('deleted_at', 'is', null)
        .where('customer_id', '=', customer)
        .executeTakeFirst()
      return Number(sum)
    },
    close: () => store.close(),
  }
}

export const sqlite = (database) => jobs(createStore({ schema, database }))
export const postgres = (url) => jobs(createStore({ schema, url }))
