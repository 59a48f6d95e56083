#!/usr/bin/perl
# Tests how a build's forms are made safe to share.
use strict;
use warnings;

use Test::More;

use Scratch            ();
use PublicCache::Forms ();

local $ENV{HTTP_HOST} = 'wiki.test';
local $PublicCache::Wiki::cfg->{AuthScripts} = 'manage, rename';
local $PublicCache::Forms::add_field = sub { qq($_[0]<input type="hidden" name="crypttoken" value="$_[1]">) };

for my $case (
    [ 1, '<form method="post" action="/bin/save/Web/Topic"></form>' ],
    [ 1, '<FORM METHOD=POST ACTION=http://wiki.test/bin/rest/x></FORM>' ],
    [ 1, '<form method="post" action="/bin/manage"><input name="a"></form>' ],
    [ 0, '<form method="post" action="/bin/manage"><input type="hidden" name="a"></form>' ],
    [ 0, '<form action="/bin/save/Web/Topic"></form>' ],
    [ 0, '<form method="post" action="/bin/viewauth/Web/Topic"></form>' ],
    [ 0, '<form method="post" action="/bin/login"></form>' ],
    [ 0, '<form method="post" action="https://other.test/pay"></form>' ],
  )
{
    is PublicCache::Forms::needs_token( $case->[1] ), $case->[0], "whether $case->[1] needs a token";
}

my $page = '<head></head><form method="post" action="/bin/save"><textarea name="a,b"></textarea><input type="password" name="secret"></form>';
like PublicCache::Forms::prepare( \( my $unusable = $page ) ), qr/forms[.]js, which is missing/, 'a form is not shared without forms.js';

Scratch::put( 'pub/System/PublicCachePlugin/forms.js', q{} );
is_deeply [ PublicCache::Forms::prepare( \$page ) ], [], 'with forms.js it is';
like $page, qr{<script [^>]*data-tokens="/bin/view/Web/Topic[?]twpc_token=1"[^>]*></script></head>}, 'the script is in the head';
my ($blank) = $page =~ /name="crypttoken" value="([^"]*)"/;
is_deeply PublicCache::Tokens::typed_fields($blank), ['a,b'], 'the blank lists typed fields, and no password';
ok !PublicCache::Tokens::typed_fields('0123abcd'), 'a real token is no blank';

like PublicCache::Forms::prepare( \( my $link = '<a href="?crypttoken=twpcnotoken">' ) ), qr/used in a link/, 'a token in a link is not shared';
PublicCache::Forms::prepare( \( my $prose = '<p>such as twpcnotoken</p>' ) );
is $prose, '<p>such as </p>', 'a token in running text is removed';

done_testing;
