import { ALL } from '../../../src/index.js'
import { OWN_ORG } from './schema.js'

const log = (label: string, counted: string) => async (_, store) =>
  store.create('eventLog', { orgId: OWN_ORG, label, amount: await store.count(counted) })

/** They read and write whole tables, which is safe only if the store that they get is the tenant's. */
export const hooks = {
  doc: {
    beforeCreate: async (values, store) => ({ ...values, amount: (await store.count('doc')) % 5 }),
    afterUpdate: log('a', 'docPage'),
    afterDestroy: (_, store) => store.destroy('docPage', ALL, (q) => q.where('amount', '=', 0)),
  },
  pageNote: {
    beforeUpdate: async (values, store) => ({ ...values, label: (await store.read('team'))[0]?.label }),
    afterDestroy: log('b', 'docSummary'),
  },
  tag: {
    afterCreate: (_, store) =>
      store.update('doc', ALL, { amount: (eb) => eb(eb.parens(eb('amount', '+', 1)), '%', 5) }),
  },
}
