//! Members, roles and transfers.

use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::api::{FOLDERS, documents, same};
use crate::support::{Setup, Store, now, sign};

pub fn members_are_invited_within_the_inviters_rights(store: Store) {
    let gateway = documents(store).start();
    let [adam, mia, nina, sue] = ["adam", "mia", "nina", "sue"].map(|id| gateway.user(id));
    mia.refused("PERMISSION_DENIED", "PUT workspaces/acme/members/user:nina viewer");
    nina.refused("NOT_WORKSPACE_MEMBER", "GET workspaces/acme/members");
    adam.refused(
        "PERMISSION_DENIED",
        "PUT workspaces/acme/members/user:nina {roles: viewer, status: active}",
    );
    for call in [
        "PUT workspaces/acme/members/user:nina owner",
        "PUT workspaces/acme/members/user:adam owner",
        "PUT workspaces/acme/members/user:olga viewer",
        "DELETE workspaces/acme/members/user:olga",
        "PATCH workspaces/acme {members: {user:mia: owner}}",
        "PATCH workspaces/acme {members: {user:olga: {status: suspended}}}",
    ] {
        adam.refused("CANNOT_GRANT_HIGHER", call);
    }
    let by_token = gateway.bearer(&sign(json!({"sub": "tom", "wid": "acme", "wrole": "owner"})));
    by_token.refused("CANNOT_GRANT_HIGHER", "PUT workspaces/acme/members/user:tom viewer");
    let founder = gateway.bearer(&sign(json!({"sub": "tom", "wid": "new", "wrole": "owner"})));
    founder.refused("PERMISSION_DENIED", "PUT workspaces/new {}");

    adam.ok("PUT workspaces/acme/members/user:out {roles: [], status: suspended}");
    for status in ["suspended", "active"] {
        adam.refused(
            "PERMISSION_DENIED",
            &format!("PUT workspaces/acme/members/user:out {{roles: viewer, status: {status}}}"),
        );
        adam.ok(&format!(
            "PUT workspaces/acme/members/user:max {{roles: member, status: {status}}}"
        ));
    }

    // Only the invited user declines, and that removes neither a suspension nor a role from a token.
    adam.ok("PUT workspaces/acme/members/user:nina member");
    let nina_by_token =
        gateway.bearer(&sign(json!({"sub": "nina", "wid": "acme", "wrole": "viewer"})));
    mia.refused("PERMISSION_DENIED", "DELETE workspaces/acme/members/user:nina");
    mia.refused("PERMISSION_DENIED", "DELETE workspaces/acme/members/user:mia");
    sue.refused("NOT_WORKSPACE_MEMBER", "DELETE workspaces/acme/members/user:sue");
    nina.refused("NOT_WORKSPACE_MEMBER", "DELETE workspaces/acme/members/user:nina?grants=remove");
    nina.ok("DELETE workspaces/acme/members/user:nina");
    nina.refused("PERMISSION_DENIED", "POST workspaces/acme/members/user:nina/accept");
    assert_eq!(nina_by_token.visit("GET /workspaces/acme"), "allow");

    assert_eq!(adam.ok("PUT workspaces/acme/members/user:nina member")["status"], "invited");
    assert_eq!(nina.visit("GET /workspaces/acme"), "NOT_WORKSPACE_MEMBER");
    adam.refused("PERMISSION_DENIED", "POST workspaces/acme/members/user:nina/accept");
    sue.refused("PERMISSION_DENIED", "POST workspaces/acme/members/user:sue/accept");
    nina.ok("POST workspaces/acme/members/user:nina/accept");
    assert_eq!(nina.visit("GET /workspaces/acme"), "allow");
    adam.ok("PUT workspaces/acme/members/user:adam member");
}

pub fn grants_wait_for_a_member_until_the_user_is_deleted(store: Store) {
    let data = "
        workspaces:
          acme: {members: {user:adam: admin, user:bo: viewer}}
        resources:
          document/d: {workspace: acme, visibility: private, grants: {user:bo: {allow: read}}}";
    let gateway = Setup::new(FOLDERS).data(data).store(store).start();
    let [adam, bo] = ["adam", "bo"].map(|id| gateway.user(id));
    assert_eq!(adam.visit("GET /d/d"), "PERMISSION_DENIED");
    for (removal, afterwards) in
        [("workspaces/acme/members/user:bo", "allow"), ("users/bo", "PERMISSION_DENIED")]
    {
        gateway.app_key().ok(&format!("DELETE {removal}"));
        adam.ok("PUT workspaces/acme/members/user:bo viewer");
        assert_eq!(bo.visit("GET /d/d"), "PERMISSION_DENIED");
        bo.ok("POST workspaces/acme/members/user:bo/accept");
        assert_eq!(bo.visit("GET /d/d"), afterwards, "{removal}");
    }
}

pub fn suspensions_and_cutoffs_outlast_removals(store: Store) {
    let gateway = documents(store).start();
    let app = gateway.app_key();
    let admin = |user: &str, issued| {
        gateway.bearer(&sign(json!({"sub": user, "wid": "acme", "wrole": "admin", "iat": issued})))
    };
    let (sue, enter) = (admin("sue", now() + 30), "GET /workspaces/acme/admin/x");
    for call in [
        "PUT workspaces/acme/members/user:sue admin",
        "DELETE workspaces/acme/members/user:sue",
        "DELETE users/sue",
        "PATCH workspaces/acme {members: {user:sue: null}}",
    ] {
        app.ok(call);
        assert_eq!(sue.visit(enter), "NOT_WORKSPACE_MEMBER", "{call}");
    }

    let [tom, adam, mia] = ["tom", "adam", "mia"].map(|user| admin(user, now()));
    app.ok("PUT groups/all {members: {user:tom: member}}");
    app.ok("PUT workspaces/acme/members/group:all viewer");
    same(&app.ok("DELETE workspaces/acme/members/user:tom")["still_member_through"], "[group:all]");
    app.ok("PUT workspaces/acme/members/user:adam member");
    app.ok("PUT workspaces/acme/members/user:vera member");
    assert_eq!(
        [&tom, &adam, &mia].map(|it| it.visit(enter)),
        ["PERMISSION_DENIED", "PERMISSION_DENIED", "allow"]
    );
    assert_eq!(admin("vera", now() - 5).visit(enter), "allow", "a promotion voids nothing");

    gateway.user("adam").refused("PERMISSION_DENIED", "DELETE workspaces/acme");
    gateway.user("olga").ok("DELETE workspaces/acme");
    let newcomer = admin("nina", now());
    assert_eq!(newcomer.visit(enter), "NOT_WORKSPACE_MEMBER");
    app.refused("CONFLICT", "PUT resources/document/x {workspace: acme}");
    app.ok("PUT workspaces/acme {}");
    assert_eq!(
        [&newcomer, &mia, &sue].map(|it| it.visit(enter)),
        ["allow", "NOT_WORKSPACE_MEMBER", "NOT_WORKSPACE_MEMBER"]
    );
    app.ok("PUT workspaces/acme/members/user:sue {roles: [], status: active}");
    assert_eq!(sue.visit(enter), "allow");
}

pub fn custom_roles_stay_within_their_authors_rights(store: Store) {
    let data = "
        workspaces:
          acme:
            roles: {base: {allow: document:read}, remover: {extends: base, allow: document:delete}}
            members: {user:olga: owner, user:adam: admin, user:vera: viewer}
        resources: {document/d: {workspace: acme}}";
    let gateway = Setup::new(FOLDERS).data(data).store(store).start();
    let adam = gateway.user("adam");
    for call in [
        "PUT workspaces/acme/roles/x {allow: '*:*'}",
        "PUT workspaces/acme/roles/x {extends: owner}",
        "PUT workspaces/acme/roles/x {extends: remover}",
        "PUT workspaces/acme/roles/x {allow: document:read, sees_private: true}",
        "PUT workspaces/acme/roles/x {allow_own: document:write}",
        "PUT workspaces/acme/roles/base {}",
        "DELETE workspaces/acme/roles/remover",
        "PUT workspaces/acme/members/user:vera remover",
        "PATCH workspaces/acme {roles: {x: {allow: document:delete}}, members: {user:vera: x}}",
    ] {
        adam.refused("CANNOT_GRANT_HIGHER", call);
    }
    adam.refused("BAD_REQUEST", "PUT workspaces/acme/roles/viewer {}");
    adam.refused("PERMISSION_DENIED", "PATCH workspaces/acme {sso_required: true}");
    adam.ok("PATCH workspaces/acme {roles: {x: {extends: viewer, allow: document:write}}, members: {user:vera: x}}");
    assert_eq!(gateway.user("vera").visit("PUT /d/d"), "allow");
    adam.refused("CONFLICT", "DELETE workspaces/acme/roles/x");
    adam.ok("PUT workspaces/acme/roles/x {extends: viewer}");
    assert_eq!(gateway.user("vera").visit("PUT /d/d"), "PERMISSION_DENIED");
}

pub fn a_workspace_is_transferred_by_offer(store: Store) {
    let gateway = documents(store).start();
    let [olga, adam, mia] = ["olga", "adam", "mia"].map(|id| gateway.user(id));
    let (offer, accept) = (
        "POST workspaces/acme/transfer {to: mia, role_after: admin}",
        "POST workspaces/acme/transfer/accept",
    );
    olga.refused("LAST_HOLDER", "PUT workspaces/acme/members/user:olga?force=true admin");
    gateway.app_key().refused("LAST_HOLDER", "DELETE users/olga");
    adam.refused("PERMISSION_DENIED", offer);
    olga.refused("BAD_REQUEST", "POST workspaces/acme/transfer {to: ivan, role_after: admin}");
    olga.ok(offer);
    adam.refused("PERMISSION_DENIED", accept);
    same(&mia.ok("GET workspaces/acme/transfer")["roles"], "[owner]");

    gateway.app_key().ok("PUT workspaces/acme/members/user:olga?force=true admin");
    mia.refused("CONFLICT", accept);
    gateway.app_key().ok("PUT workspaces/acme/members/user:olga owner");
    mia.ok(accept);
    let members = &mia.ok("GET workspaces/acme")["members"];
    same(
        &json!([members["user:mia"]["roles"], members["user:olga"]["roles"]]),
        "[[owner], [admin]]",
    );
    mia.refused("PERMISSION_DENIED", accept);

    mia.ok("POST workspaces/acme/transfer {to: 'user:adam', role_after: []}");
    gateway.clock().advance(Duration::from_secs(8 * 24 * 3600));
    gateway
        .bearer(&sign(json!({"sub": "adam", "exp": now() + 9 * 24 * 3600})))
        .refused("PERMISSION_DENIED", accept);
}

pub fn of_two_owners_who_demote_each_other_one_stays(store: Store) {
    let site = documents(store).build();
    let gateways = [site.start().ready(), site.start().ready()];
    let owners = [(gateways[0].user("olga"), "adam"), (gateways[1].user("adam"), "olga")];
    for _ in 0..10 {
        gateways[0]
            .app_key()
            .ok("PATCH workspaces/acme {members: {user:olga: owner, user:adam: owner}}");
        let mut outcomes = thread::scope(|scope| {
            let calls = owners.each_ref().map(|(owner, other)| {
                scope.spawn(move || {
                    owner.call(&format!("PUT workspaces/acme/members/user:{other} admin")).outcome()
                })
            });
            calls.map(|call| call.join().unwrap())
        });
        outcomes.sort();
        assert_eq!(outcomes, ["CANNOT_GRANT_HIGHER", "allow"]);
    }
}

pub fn duties_stay_apart(store: Store) {
    let policy = "
        resources: {invoice: {actions: {submit: [], approve: [], pay: []}}}
        roles: {staff: {}, purchaser: {allow: invoice:submit}, accountant: {}, payer: {allow: invoice:pay}}
        separate: [[role:purchaser, role:accountant], [invoice:submit, invoice:pay], [role:payer, invoice:approve]]
        routes: [{match: /, access: public}]";
    let data = "
        groups: {buyers: {members: {group:team: x}}, team: {members: {user:pia: x}}, approvers: {}}
        workspaces:
          corp:
            roles: {extra: {}}
            members: {group:buyers: purchaser, user:pia: extra, user:al: accountant, user:pat: payer, user:sam: staff}
        resources: {invoice/1: {workspace: corp, grants: {user:sam: {allow: approve}, group:approvers: {allow: approve}}}}";
    let gateway = Setup::new(policy).data(data).store(store).start();
    for call in [
        "PUT workspaces/corp/members/user:new [purchaser, accountant]",
        "PUT workspaces/corp/members/user:pia accountant",
        "PUT workspaces/corp/members/group:team payer",
        "PUT groups/team/members/user:al x",
        "PUT workspaces/corp/roles/extra {allow: invoice:pay}",
        "PUT workspaces/corp/roles/both {allow: [invoice:pay, invoice:submit]}",
        "PUT resources/invoice/1/grants/group:team {allow: pay}",
        "PUT resources/invoice/2 {workspace: corp, grants: {user:pat: {allow: approve}}}",
        "PUT workspaces/corp/members/user:sam payer",
        "PUT groups/approvers/members/user:pat x",
    ] {
        assert_eq!(gateway.app_key().refused("DUTY_CONFLICT", call)["status"], 409);
    }
    gateway.app_key().ok("PUT groups/team/members/user:sam x");
    gateway.app_key().ok("PUT workspaces/corp/members/user:al purchaser");
}

#[test]
fn users_change_nothing_that_a_rule_holds_them_to() {
    let rules = r#"
        rules:
          - {name: frozen, forbid: document:write, when: "has(workspace.attributes.frozen)"}
          - {name: probation, forbid: document:read, when: "'trainee' in subject.roles || 'temps' in subject.groups"}
          - {name: audit, permit: document:delete, when: "'auditor' in subject.roles"}"#;
    let data = "
        groups: {temps: {members: {user:adam: manager, user:tim: x}}}
        workspaces:
          acme: {attributes: {frozen: true}, roles: {trainee: {}}, members: {user:adam: [admin, trainee]}}";
    let gateway = Setup::new(FOLDERS).with(rules).data(data).start();
    let adam = gateway.user("adam");
    adam.refused("PERMISSION_DENIED", "PATCH workspaces/acme {attributes: null}");
    adam.refused("CANNOT_GRANT_HIGHER", "PUT workspaces/acme/members/user:adam admin");
    adam.refused("CANNOT_GRANT_HIGHER", "PUT workspaces/acme/roles/auditor {}");
    adam.refused("PERMISSION_DENIED", "DELETE groups/temps/members/user:tim");
    gateway.app_key().refused("CONFLICT", "DELETE groups/temps");
    gateway.app_key().ok("DELETE groups/temps?force=true");
}
